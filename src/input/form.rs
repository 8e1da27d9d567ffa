//! Values that a file may give in a short or a long form.
//!
//! Serde's untagged enums would do, but they answer every mistake with "did not match any variant".

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer, StrDeserializer};
use serde::de::{self, Deserialize, Deserializer, IntoDeserializer, MapAccess, SeqAccess, Visitor};

/// A single value, a list or a table. [`Never`] stands for a form that is not offered.
#[derive(Clone, Debug)]
pub enum Form<V, L, T> {
    Value(V),
    List(L),
    Table(T),
}

#[derive(Clone, Copy, Debug)]
pub enum Never {}

impl<'de> Deserialize<'de> for Never {
    fn deserialize<D: Deserializer<'de>>(_: D) -> Result<Self, D::Error> {
        Err(de::Error::custom("this form is not possible here; give a single value"))
    }
}

impl<'de, V: Deserialize<'de>, L: Deserialize<'de>, T: Deserialize<'de>> Deserialize<'de> for Form<V, L, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FormVisitor(PhantomData))
    }
}

struct FormVisitor<V, L, T>(PhantomData<(V, L, T)>);

impl<'de, V: Deserialize<'de>, L: Deserialize<'de>, T: Deserialize<'de>> Visitor<'de>
    for FormVisitor<V, L, T>
{
    type Value = Form<V, L, T>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("text in quotes")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        V::deserialize(StrDeserializer::new(text)).map(Form::Value)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        V::deserialize(number.into_deserializer()).map(Form::Value)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Self::Value, E> {
        V::deserialize(number.into_deserializer()).map(Form::Value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        L::deserialize(SeqAccessDeserializer::new(list)).map(Form::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        T::deserialize(MapAccessDeserializer::new(table)).map(Form::Table)
    }
}

/// A list, whose brackets may be left out around a single item.
#[derive(Clone, Debug, serde::Deserialize)]
#[serde(from = "Form<T, Vec<T>, Never>")]
pub struct OneOrMore<T>(pub Vec<T>);

impl<T> From<Form<T, Vec<T>, Never>> for OneOrMore<T> {
    fn from(form: Form<T, Vec<T>, Never>) -> Self {
        match form {
            Form::Value(item) => Self(vec![item]),
            Form::List(items) => Self(items),
        }
    }
}

/// The lowest and the highest, or one value that is both.
#[derive(Clone, Copy, Debug, serde::Deserialize)]
#[serde(try_from = "OneOrMore<T>")]
pub struct Span<T: Copy + PartialOrd>(pub [T; 2]);

impl<T: Copy + PartialOrd> TryFrom<OneOrMore<T>> for Span<T> {
    type Error = &'static str;

    fn try_from(OneOrMore(values): OneOrMore<T>) -> Result<Self, Self::Error> {
        match values[..] {
            [only] => Ok(Self([only; 2])),
            [low, high] if low <= high => Ok(Self([low, high])),
            _ => Err("give one value, or the lowest and the highest"),
        }
    }
}
