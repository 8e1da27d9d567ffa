//! Lines of the budget that only two steps together can measure.

use super::StepRecord;
use crate::input::plan::{Plan, Purpose};
use crate::metrology::Target;
use crate::record::Sensor;

/// By device.
#[derive(Clone, Debug, Default)]
pub struct Measured(Vec<Vec<Effect>>);

#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub name: &'static str,
    /// The change of the device's error between the two steps, if both were taken.
    pub change: Option<f64>,
    /// The part of the change by which a result may be off either way.
    share: f64,
}

impl Measured {
    pub fn of(plan: &Plan, records: &[StepRecord]) -> Self {
        let steps_for =
            |purpose| (0..plan.steps.len()).filter(move |&step| plan.steps[step].purpose == purpose);
        let record = |step| records.iter().find(|record| record.step == step);
        let came =
            |step, from_below| record(step).is_some_and(|record| record.from_below == Some(from_below));
        let hysteresis = plan.job.measure.hysteresis.then(|| plan.hysteresis_pairs());
        let hysteresis = hysteresis.map(|pairs| {
            pairs.into_iter().filter(|&(up, down)| came(up, true) && came(down, false)).collect::<Vec<_>>()
        });
        let ice_point: Vec<_> =
            steps_for(Purpose::IcePoint).zip(steps_for(Purpose::IcePoint).skip(1)).collect();
        let effects_of = |device: usize| {
            let sensor = Sensor::Device(device);
            let error = |step| record(step)?.error(plan, sensor);
            // Doubling the power adds as much again as the usual current causes.
            let raised = steps_for(Purpose::SelfHeating).filter(|&step| plan.takes_part(sensor, step));
            let self_heating: Vec<_> = raised.map(|step| (step - 1, step)).collect();
            let kinds = [
                ("hysteresis", hysteresis.as_ref(), 0.5),
                ("self-heating", Some(&self_heating).filter(|steps| !steps.is_empty()), 1.0),
                ("ice point change", Some(&ice_point).filter(|steps| !steps.is_empty()), 1.0),
            ];
            let effect = |(name, steps, share): (_, Option<&Vec<(usize, usize)>>, _)| {
                let changes =
                    steps?.iter().filter_map(|&(first, second)| Some(error(second)? - error(first)?));
                Some(Effect { name, change: changes.max_by(|a, b| a.abs().total_cmp(&b.abs())), share })
            };
            kinds.into_iter().filter_map(effect).collect()
        };
        Self((0..plan.devices.len()).map(effects_of).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().flatten().all(|effect| effect.change.is_none())
    }

    pub fn effects(&self, device: usize) -> &[Effect] {
        self.0.get(device).map_or(&[], Vec::as_slice)
    }

    pub fn half_widths(&self, device: usize) -> impl Iterator<Item = (&'static str, Target, f64)> {
        let half_width =
            |effect: &Effect| Some((effect.name, Target::Device, effect.change?.abs() * effect.share));
        self.effects(device).iter().filter_map(half_width)
    }
}
