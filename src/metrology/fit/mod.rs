//! Curves through calibration points, with the uncertainty anywhere on them.

mod calibration;
mod influence;
mod kind;
mod shape;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use self::calibration::{Calibration, Evaluation};
use self::influence::Budgets;
pub(crate) use self::influence::Influence;
pub use self::kind::FitKind;
use self::shape::Shape;
use crate::error::{Error, Result, at_most, finite, positive};
use crate::statistics::span;
use crate::{BudgetLine, Correlation, Gum, MAX_POINTS, Point, RANGE_SLACK, Scale, Unit};

/// A fitted curve. It holds all that is needed to use it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fit {
    /// What was fitted, with the ITS-90 sub-ranges that were used.
    pub kind: FitKind,
    /// `R0`, `A`, `B`, `C` for Callendar-Van Dusen; `A`, `B`, `C` for Steinhart-Hart; `a`, `b`, … for a polynomial;
    /// `Rtpw`, `a`, `b`, … for ITS-90, numbered (`a4`, `a8`) if there are two sub-ranges.
    pub coefficients: BTreeMap<String, f64>,
    /// The coefficients in their natural order, which is that of `covariance`. A C that was not fitted is zero,
    /// and is left out here.
    pub names: Vec<String>,
    /// Of the coefficients, from the scatter and from the errors that the points share.
    pub covariance: Vec<Vec<f64>>,
    /// The standard error of estimate, √(Σ residual²/dof). None when the curve has no freedom to miss a point.
    pub see: Option<f64>,
    /// The same from the residuals in kelvins.
    pub see_kelvin: Option<f64>,
    /// Of `see` and `residuals`: ohms for platinum, otherwise kelvins.
    pub unit: Unit,
    /// Points less fitted parameters.
    pub dof: usize,
    /// Measured less fitted, for each point in order.
    pub residuals: Vec<f64>,
    /// The same points with their temperatures, and their residuals in kelvins.
    pub points: Vec<Residual>,
    /// The temperatures between which the curve holds.
    pub range: [f64; 2],
    /// The fitted curve over `range`, unless it is a correction polynomial.
    pub scale: Option<Scale>,
    influences: Vec<Influence>,
}

/// A calibration point beside the curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Residual {
    /// The reference temperature; for a correction polynomial, the indication.
    pub temperature: f64,
    /// The resistance, or the correction.
    pub measured: f64,
    /// The curve's value there.
    pub fitted: f64,
    /// Measured less fitted, in kelvins.
    pub kelvin: f64,
}

/// A place on a fitted curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// The temperature; for a correction polynomial, the indication.
    pub temperature: f64,
    /// The resistance in Ω, or the correction to add to the indication in K.
    pub value: f64,
    /// The curve's uncertainty, in kelvins for every kind.
    pub gum: Gum,
    /// The place is outside the calibrated range.
    pub extrapolated: bool,
}

impl Fit {
    /// Fits the points of a run. `correlations` are those of the [`Comparison`](crate::Comparison) that gave them.
    pub fn from_points(kind: &FitKind, points: &[Point], correlations: &[Correlation]) -> Result<Self> {
        Self::from_points_and_anchor(kind, points, None, correlations)
    }

    /// The same, where the R0 or Rtpw given in `kind` comes from a comparison whose budget is `anchor`.
    pub fn from_points_and_anchor(
        kind: &FitKind,
        points: &[Point],
        anchor: Option<&[BudgetLine]>,
        correlations: &[Correlation],
    ) -> Result<Self> {
        let row = |point: &Point| match kind {
            FitKind::Polynomial { .. } => Some((point.indication?, -point.estimate)),
            _ => Some((point.reference?, point.resistance?)),
        };
        let rows: Vec<_> = points.iter().map(row).collect::<Option<_>>().ok_or_else(|| {
            Error::Fit(
                "the points lack the readings for this curve; without resistances, fit a polynomial".into(),
            )
        })?;
        let budgets: Vec<_> = points.iter().map(|point| point.budget.as_slice()).chain(anchor).collect();
        Solution::new(kind, rows)?.with_budgets(&budgets, correlations)
    }

    /// The curve and its uncertainty at `t`, which may lie outside the range.
    pub fn at(&self, t: f64, coverage: f64) -> Result<CurvePoint> {
        let coefficients: Vec<_> =
            self.names.iter().filter_map(|name| self.coefficients.get(name).copied()).collect();
        let shape = Shape::new(&self.kind, &coefficients)?;
        let ([low, high], value) = (self.range, shape.value(t));
        if !value.is_finite() {
            return Err(Error::TemperatureOutOfRange { temperature: t, low, high });
        }
        let equation = shape.equation(t, value);
        let terms: Vec<_> = self.influences.iter().map(|influence| influence.term(&equation)).collect();
        let extrapolated = !(low - RANGE_SLACK..=high + RANGE_SLACK).contains(&t);
        Ok(CurvePoint { temperature: t, value, gum: Gum::combine(&terms, coverage)?, extrapolated })
    }

    /// The curve's name and equation, in words and symbols.
    pub fn equation(&self) -> String {
        match &self.kind {
            FitKind::Cvd { .. } if self.coefficients.get("C").is_some_and(|&c| c != 0.0) => {
                "Callendar-Van Dusen, R = R0·(1 + A·t + B·t² + C·(t − 100)·t³) with C below 0 °C only".into()
            }
            FitKind::Cvd { .. } => "Callendar-Van Dusen, R = R0·(1 + A·t + B·t²)".into(),
            FitKind::Its90 { subranges, .. } => {
                let names =
                    subranges.iter().map(|subrange| format!("sub-range {} ({subrange})", subrange.number()));
                format!("ITS-90 deviation function of {}", names.collect::<Vec<_>>().join(" and "))
            }
            FitKind::SteinhartHart => "Steinhart-Hart, 1/T = A + B·ln R + C·(ln R)³".into(),
            FitKind::Polynomial { origin, .. } => {
                let t = match *origin {
                    0.0 => "t".into(),
                    origin => format!("(t {} {} °C)", if origin < 0.0 { '+' } else { '−' }, origin.abs()),
                };
                let terms = self.names.iter().enumerate().map(|(power, name)| match power {
                    0 => name.clone(),
                    1 => format!("{name}·{t}"),
                    _ => format!("{name}·{t}^{power}"),
                });
                format!("Correction to add to the indication t, {}", terms.collect::<Vec<_>>().join(" + "))
            }
        }
    }

    pub(crate) fn with_influences(self, influences: Vec<Influence>) -> Self {
        Self { covariance: Influence::covariance(&influences, self.names.len()), influences, ..self }
    }

    /// A curve through `rows` of temperature and measured value, as yet without uncertainty.
    pub(crate) fn new(
        kind: FitKind,
        values: &[f64],
        rows: &[(f64, f64)],
        dof: usize,
        range: [f64; 2],
    ) -> Result<Self> {
        let shape = Shape::new(&kind, values)?;
        let residual = |&(temperature, measured): &(f64, f64)| Residual {
            temperature,
            measured,
            fitted: shape.value(temperature),
            kelvin: shape.kelvins(temperature, measured),
        };
        let points: Vec<_> = rows.iter().map(residual).collect();
        let kelvins: Vec<_> = points.iter().map(|point| point.kelvin).collect();
        let (unit, residuals) = match kind.anchor() {
            Some(_) => (Unit::Ohm, points.iter().map(|point| point.measured - point.fitted).collect()),
            None => (Unit::Kelvin, kelvins.clone()),
        };
        let squares = |residuals: &[f64]| residuals.iter().map(|residual| residual * residual).sum::<f64>();
        let see = |residuals: &[f64]| (dof > 0).then(|| (squares(residuals) / dof as f64).sqrt());
        let scale = match shape {
            Shape::Resistance(curve) => Scale::new(curve, range).map(Some),
            Shape::Correction { .. } => Ok(None),
        };
        let scale = scale.ok().filter(|_| squares(&kelvins).is_finite()).ok_or_else(|| {
            Error::Fit("the points do not lie on a curve of this kind; check their columns and units".into())
        })?;
        let names = kind.names();
        Ok(Self {
            coefficients: names
                .iter()
                .map(|&name| name.into())
                .zip(values.iter().copied().chain([0.0]))
                .collect(),
            names: names.iter().take(values.len()).map(|&name| name.into()).collect(),
            kind,
            covariance: Vec::new(),
            see: see(&residuals),
            see_kelvin: see(&kelvins),
            unit,
            dof,
            residuals,
            points,
            range,
            scale,
            influences: Vec::new(),
        })
    }
}

/// A least-squares curve that waits for its points' budgets, which may need its slope.
struct Solution {
    fit: Fit,
    shape: Shape,
    free: Vec<usize>,
    rows: Vec<(f64, f64)>,
}

impl Solution {
    fn new(kind: &FitKind, rows: Vec<(f64, f64)>) -> Result<Self> {
        at_most("points in the fit", rows.len(), MAX_POINTS)?;
        for &(_, measured) in &rows {
            match kind {
                FitKind::Polynomial { .. } => finite("a correction", measured)?,
                _ => positive("a resistance", measured)?,
            };
        }
        let temperatures: Vec<_> = rows.iter().map(|(t, _)| *t).collect();
        let (kind, free) = kind.settle(&temperatures)?;
        let values = Shape::solve(&kind, &free, &rows)?;
        let range = span(temperatures.into_iter().chain(kind.given().and(kind.anchor())));
        let shape = Shape::new(&kind, &values)?;
        Ok(Self { fit: Fit::new(kind, &values, &rows, rows.len() - free.len(), range)?, shape, free, rows })
    }

    /// Each budget's sensitivities are those of the device's reading less the true temperature, or all the reverse.
    fn with_budgets(self, budgets: &[&[BudgetLine]], correlations: &[Correlation]) -> Result<Fit> {
        let budgets = Budgets::new(budgets, correlations)?;
        let influences = budgets.influences(&self.fit.kind, &self.shape, &self.free, &self.rows)?;
        Ok(self.fit.with_influences(influences))
    }
}
