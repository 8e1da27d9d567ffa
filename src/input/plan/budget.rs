//! Which components of the lab and the job belong to one thermometer at one step.

use super::{Plan, Thermometer};
use crate::metrology::{self, Comparison, Component, Correlation, Target, Unit};
use crate::record::Sensor;

impl Plan {
    pub fn comparison(&self, sensor: Sensor, step: usize) -> Comparison {
        let (reference, device) = (&self.reference, self.thermometer(sensor));
        let bath = &self.baths[self.steps[step].bath].name;
        let mut budget = Budget::default();
        budget.add(&reference.serial, reference.components.iter().cloned());
        let readouts = [reference, device].map(|own| own.readout.as_ref());
        for (name, components) in
            self.instrument_components.iter().filter(|(name, _)| readouts.contains(&Some(name)))
        {
            // A readout's errors reach only the thermometers that it reads.
            let reaches = |component: &Component, target: &Target| match target {
                Target::Reference => readouts[0] == Some(name),
                Target::Device | Target::R0 => {
                    readouts[1] == Some(name) && (device.scale.is_some() || component.unit != Unit::Ohm)
                }
                Target::Bath => true,
            };
            budget.add(
                name,
                components.iter().map(|component| {
                    component.with_targets(
                        component.on.iter().copied().filter(|target| reaches(component, target)).collect(),
                    )
                }),
            );
        }
        budget.add(bath, self.instrument_components[bath].iter().cloned());
        if sensor == Sensor::Check {
            // Its own components call it the reference; here it is the device.
            budget.add(
                &device.serial,
                device.components.iter().map(|own| own.with_targets(vec![Target::Device])),
            );
        } else {
            budget.add("job", self.job_components.iter().cloned());
            budget.add(&device.serial, device.components.iter().cloned());
        }
        let read_as = |thermometer: &Thermometer| {
            thermometer.scale.clone().map(metrology::Sensor::Converted).unwrap_or_default()
        };
        let mut comparison = Comparison::default();
        comparison.reference = read_as(reference);
        comparison.device = read_as(device);
        comparison.correlations = self.correlations_among(|name| budget.has(name));
        comparison.components = budget.0;
        comparison.stem = device.stem;
        comparison.lag = device.lag;
        comparison
    }

    /// The part of the job's correlations that concerns a budget with these lines.
    pub fn correlations_among(&self, has_line: impl Fn(&str) -> bool) -> Vec<Correlation> {
        let present =
            |names: &[String]| names.iter().filter(|name| has_line(name)).cloned().collect::<Vec<_>>();
        let narrow = |Correlation { between, and, r }: &Correlation| {
            let narrowed = Correlation { between: present(between), and: present(and), r: *r };
            let has_pairs = match and.is_empty() {
                true => narrowed.between.len() > 1,
                false => !narrowed.between.is_empty() && !narrowed.and.is_empty(),
            };
            has_pairs.then_some(narrowed)
        };
        self.correlations.iter().filter_map(narrow).collect()
    }

    /// Where the budgets lack what nearly every calibration needs.
    pub fn budget_warnings(&self) -> Vec<String> {
        let reference =
            self.reference.components.is_empty().then(|| format!("the reference {}", self.reference.serial));
        let own = || self.job_components.iter().chain(self.devices.iter().flat_map(|own| &own.components));
        let has_bath_line = own().any(|line| line.on.contains(&Target::Bath));
        let baths = self
            .baths
            .iter()
            .filter(|bath| !has_bath_line && self.instrument_components[&bath.name].is_empty());
        let bare = reference.into_iter().chain(baths.map(|bath| format!("the bath `{}`", bath.name)));
        let bare = bare.map(|what| format!("{what} has no uncertainty component, so U will be too small"));
        let unresolved = self.devices.iter().filter(|own| own.scale.is_none() && own.components.is_empty());
        let unresolved =
            unresolved.map(|own| format!("{} has no `resolution`, so U may be far too small", own.serial));
        let idle =
            own().chain(self.instrument_components.values().flatten()).filter(|line| line.on == [Target::R0]);
        let idle =
            idle.map(|line| format!("`{}` is on r0 alone, where it changes no result of a run", line.name));
        bare.chain(unresolved).chain(idle).collect()
    }
}

#[derive(Default)]
struct Budget(Vec<Component>);

impl Budget {
    /// A name that is taken gets its owner's name as well.
    fn add(&mut self, owner: &str, components: impl Iterator<Item = Component>) {
        for mut component in components.filter(|component| !component.on.is_empty()) {
            if self.has(&component.name) {
                component.name = format!("{} ({owner})", component.name);
            }
            self.0.push(component);
        }
    }

    fn has(&self, name: &str) -> bool {
        self.0.iter().any(|component| component.name == name)
    }
}
