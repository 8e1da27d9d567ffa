//! What must hold before a new run may move anything.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;

use super::{Plan, Purpose, Step, Thermometer};
use crate::input::{InputError, file};
use crate::record::Sensor;

/// K. A sub-range that begins at the triple point serves at 0 °C.
const AT_THE_END: f64 = 0.011;
/// °C. Where the probes are before the first step.
const ROOM: f64 = 23.0;

impl Plan {
    /// What must hold to evaluate and certify readings, be they taken already.
    pub fn check_evaluation(&self) -> Result<(), InputError> {
        self.options.check().map_err(|error| self.settings.job_error("evaluation", error))?;
        self.check_budgets()?;
        self.job.check_certificate_keys().map_err(|(key, why)| self.settings.job_error(&key, why))
    }

    pub(super) fn check(&self, today: Date) -> Result<(), InputError> {
        self.steps.iter().try_for_each(|step| self.check_temperature(step))?;
        self.check_wiring()?;
        self.check_evaluation()?;
        self.check_measurements()?;
        for standard in
            self.job.reference.iter().chain(&self.job.check_standard).filter(|_| !self.job.allow_overdue)
        {
            if let Some(due) = self.lab.reference[&standard.name].due.filter(|due| *due < today) {
                let message = format!(
                    "its recalibration was due on {due}. Enter its new certificate, or put allow_overdue = true \
                     in the job, which the certificates then state"
                );
                return Err(self.lab.error(&format!("reference.{}.due", standard.name), message));
            }
        }
        Ok(())
    }

    fn check_temperature(&self, step: &Step) -> Result<(), InputError> {
        let bath = &self.baths[step.bath];
        let limits = (format!("the limits of `{}`", bath.name), [bath.limits.0, bath.limits.1], 1e-9);
        let range = |what: &str, thermometer: &Thermometer| {
            let range = thermometer.scale.as_ref()?.range();
            Some((format!("the range of {what} {}", thermometer.serial), range, AT_THE_END))
        };
        let others = self.compared().filter_map(|(_, thermometer)| range("thermometer", thermometer));
        for (what, [low, high], slack) in
            [limits].into_iter().chain(range("the reference", &self.reference)).chain(others)
        {
            if !(low - slack..=high + slack).contains(&step.temperature) {
                let (temperature, low, high) = (step.temperature, rounded(low), rounded(high));
                let message =
                    format!("{temperature} °C is outside {what}; choose from {low} °C to {high} °C");
                return Err(self.settings.job_error(&step.key, message));
            }
        }
        Ok(())
    }

    fn check_wiring(&self) -> Result<(), InputError> {
        let (mut channels, mut serials) = (HashMap::new(), HashSet::new());
        let self_heating = self.steps.iter().position(|step| step.purpose == Purpose::SelfHeating);
        for (sensor, thermometer) in [(Sensor::Reference, &self.reference)].into_iter().chain(self.compared())
        {
            let error = |key: &str, message: String| {
                self.settings.job_error(&format!("{}.{key}", thermometer.key), message)
            };
            if !serials.insert(&thermometer.serial) {
                return Err(error("serial", format!("`{}` is in the job twice", thermometer.serial)));
            }
            let Some(channel) = &thermometer.channel else { continue };
            let (readout, number) = (&channel.readout, channel.probe.channel);
            if let Some(other) = channels.insert((readout, number), &thermometer.serial) {
                return Err(error(
                    "channel",
                    format!("{other} is on channel {number} of `{readout}` already; choose another"),
                ));
            }
            let connection = &self.connections[readout].1;
            connection.check_probe(&channel.probe).map_err(|message| error("channel", message))?;
            if let Some(raised) = self_heating.and_then(|step| self.channel(sensor, step)) {
                let message =
                    |message| format!("self-heating is measured at √2 times the current, but {message}");
                connection.check_probe(&raised.probe).map_err(|fault| error("current", message(fault)))?;
            }
        }
        let mut ports = HashMap::new();
        for (name, (_, connection)) in &self.connections {
            if let Some(other) = ports.insert(&connection.port, name) {
                return Err(self.lab.error(
                    &format!("instrument.{name}.port"),
                    format!("`{other}` has this port; give each its own"),
                ));
            }
        }
        Ok(())
    }

    fn check_budgets(&self) -> Result<(), InputError> {
        let mut names = HashSet::new();
        for (sensor, thermometer) in self.compared() {
            let is_budgeted = |step: &Step| {
                step.purpose == Purpose::Setpoint || (thermometer.measures_r0 && step.gives_r0())
            };
            for (index, step) in self.steps.iter().enumerate().filter(|(_, step)| is_budgeted(step)) {
                let comparison = self.comparison(sensor, index);
                let message = |error| {
                    format!("the budget of {} at {} °C: {error}", thermometer.serial, step.temperature)
                };
                let checked = comparison.type_b(step.temperature, self.options.coverage);
                checked.map_err(|error| self.settings.job_error(&thermometer.key, message(error)))?;
                names.extend(comparison.components.into_iter().map(|component| component.name));
            }
        }
        for (correlation, index) in self.correlations.iter().zip(0..) {
            if let Some(name) =
                correlation.between.iter().chain(&correlation.and).find(|name| !names.contains(*name))
            {
                let message = file::unknown("component", name, names.iter().map(String::as_str));
                return Err(self.settings.job_error(&format!("correlation.{index}"), message));
            }
        }
        Ok(())
    }

    fn check_measurements(&self) -> Result<(), InputError> {
        let error = |key: &str, message: &str| Err(self.settings.job_error(key, message));
        let measure = &self.job.measure;
        if measure.hysteresis && self.hysteresis_pairs().is_empty() {
            return error(
                "measure.hysteresis",
                "it needs a setpoint that is reached once from below and once from above",
            );
        }
        if measure.self_heating.is_some() && !self.devices.iter().any(|device| device.shows_self_heating) {
            return error(
                "measure.self_heating",
                "it needs a platinum thermometer, or a thermistor with a `current`",
            );
        }
        match self.devices.iter().find(|device| device.measures_r0) {
            Some(device) if !self.steps.iter().any(Step::gives_r0) => error(
                &format!("{}.r0", device.key),
                "to measure it, add a setpoint at 0 °C or [measure] ice_point",
            ),
            _ => Ok(()),
        }
    }

    /// Steps at one setpoint, of which one is reached from below and the other from above.
    pub fn hysteresis_pairs(&self) -> Vec<(usize, usize)> {
        let is_setpoint = |&step: &usize| self.steps[step].purpose == Purpose::Setpoint;
        let rises_to = |&step: &usize| ends_rising(self.steps[..=step].iter().map(|step| step.temperature));
        let (rising, falling): (Vec<_>, Vec<_>) =
            (0..self.steps.len()).filter(is_setpoint).partition(rises_to);
        let pairs = rising.iter().flat_map(|&up| falling.iter().map(move |&down| (up, down)));
        pairs.filter(|&(up, down)| self.steps[up].temperature == self.steps[down].temperature).collect()
    }

    /// What is allowed, but worth knowing before the run.
    pub fn warnings(&self, today: Date) -> Vec<String> {
        let standards: Vec<_> = self
            .job
            .reference
            .iter()
            .chain(&self.job.check_standard)
            .map(|standard| &standard.name)
            .collect();
        let is_used =
            |name: &String| self.instrument_components.contains_key(name) || standards.contains(&name);
        let mut warnings = self.lab.overdue(today, is_used);
        warnings.extend(self.budget_warnings());
        let received = self.job.certificate.received.filter(|received| *received > today);
        warnings.extend(received.map(|date| format!("`received` is {date}, which is still to come")));
        warnings
    }
}

/// Whether the probes' last move was upwards, after these temperatures.
pub fn ends_rising(temperatures: impl Iterator<Item = f64>) -> bool {
    let advance = |(at, rising), next| (next, if next == at { rising } else { next > at });
    temperatures.fold((ROOM, true), advance).1
}

fn rounded(celsius: f64) -> f64 {
    (celsius * 1e4).round() / 1e4
}
