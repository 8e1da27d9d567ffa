//! A device's fit, and all that was not as the job asked.

use super::{Measured, StepRecord};
use crate::input::plan::{Plan, Purpose};
use crate::metrology::{Fit, FitKind, GumResult};
use crate::record::{Conclusion, Progress, RunPoint, Sensor};

/// °C.
const TRIPLE_POINT: f64 = 0.01;

pub fn conclusion(
    plan: &Plan,
    progress: &Progress,
    records: &[StepRecord],
    measured: &Measured,
    device: usize,
    points: &[RunPoint],
) -> Conclusion {
    let mut conclusion = Conclusion::default();
    for (step, planned) in plan.steps.iter().enumerate().filter(|(_, step)| step.purpose == Purpose::Setpoint)
    {
        let (record, at) = (records.iter().find(|record| record.step == step), planned.temperature);
        let deviation = match (record, progress.skipped.get(&step)) {
            (Some(record), _) if points.iter().any(|point| point.step == step) => {
                check_standard(plan, record)
            }
            (Some(record), _) => {
                let reason = super::point(plan, record, measured, device).err();
                reason.map(|reason| format!("There is no result at {at} °C: {reason}."))
            }
            (None, Some(reason)) => Some(format!("The point at {at} °C was skipped: {reason}.")),
            (None, None) => Some(format!("The point at {at} °C was not measured: the run ended before.")),
        };
        conclusion.deviations.extend(deviation);
    }
    for effect in measured.effects(device) {
        match effect.change {
            Some(change) => conclusion.measured.push((effect.name.into(), change)),
            None => conclusion
                .deviations
                .push(format!("The {} was not measured, and is not in the uncertainty.", effect.name)),
        }
    }
    match fit(plan, records, measured, device, points) {
        Ok(fit) => conclusion.fit = fit,
        Err(reason) => conclusion.deviations.push(format!("No curve was fitted: {reason}.")),
    }
    conclusion
}

/// What is to be said if the two references disagree by more than their uncertainties allow.
fn check_standard(plan: &Plan, record: &StepRecord) -> Option<String> {
    let (serial, at) = (&plan.check.as_ref()?.serial, plan.steps[record.step].temperature);
    let compared = record.compare(plan, Sensor::Check).and_then(|(comparison, pairs)| {
        comparison.gum(&pairs, plan.options.coverage).map_err(|error| error.to_string())
    });
    match compared {
        Ok(result) if result.estimate.abs() <= result.gum.expanded => None,
        Ok(result) => Some(format!(
            "At {at} °C the check standard {serial} differed from the reference by {:+.4} K, more than the {:.4} K \
             that their uncertainties allow. The difference is in the uncertainty.",
            result.estimate, result.gum.expanded
        )),
        Err(reason) => Some(format!("At {at} °C the check standard {serial} gave no result: {reason}.")),
    }
}

fn fit(
    plan: &Plan,
    records: &[StepRecord],
    measured: &Measured,
    device: usize,
    points: &[RunPoint],
) -> Result<Option<Fit>, String> {
    let Some(mut kind) = plan.devices[device].fit.clone().filter(|_| !points.is_empty()) else {
        return Ok(None);
    };
    let mut anchor = None;
    if plan.devices[device].measures_r0 {
        let (at_zero, scale) = at_zero(plan, records, measured, device)
            .zip(plan.devices[device].scale.as_ref())
            .ok_or("the resistance at 0 °C was not measured")?;
        // Carried the short way along the nominal curve.
        let ohms = |celsius| scale.resistance(celsius + at_zero.estimate).map_err(|error| error.to_string());
        match &mut kind {
            FitKind::Cvd { r0 } => *r0 = Some(ohms(0.0)?),
            FitKind::Its90 { rtpw, .. } => *rtpw = Some(ohms(TRIPLE_POINT)?),
            _ => {}
        }
        anchor = Some(at_zero.budget);
    }
    let points: Vec<_> = points.iter().map(|point| point.point.clone()).collect();
    let lines = || points.iter().flat_map(|point| &point.budget).chain(anchor.iter().flatten());
    let correlations = plan.correlations_among(|name| lines().any(|line| line.name == name));
    let fit = Fit::from_points_and_anchor(&kind, &points, anchor.as_deref(), &correlations);
    fit.map(Some).map_err(|error| error.to_string())
}

/// The device's error at the last step near 0 °C.
fn at_zero(plan: &Plan, records: &[StepRecord], measured: &Measured, device: usize) -> Option<GumResult> {
    records.iter().rev().filter(|record| plan.steps[record.step].gives_r0()).find_map(|record| {
        let (comparison, pairs) = super::budgeted(plan, record, measured, device).ok()?;
        comparison.gum(&pairs, plan.options.coverage).ok()
    })
}
