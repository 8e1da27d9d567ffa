//! Many calibrations, summed up in Markdown.

use anyhow::{Context, Result};
use rayon::prelude::*;

use crate::scenario::{File, Scenario, Shows, Table};
use crate::trial::{self, Interval, Outcome, Trial};

pub fn print(file: &File, table: &Table) -> Result<()> {
    let columns: &[_] = match table.shows {
        Shows::Coverage => &["GUM, %", "Monte Carlo, %", "U, mK", "Plain, %", "Plain U, mK"],
        Shows::Curve => &["Curve, %", "Its U, mK", "A point's U, mK"],
        Shows::Time => &["Minutes", "Ramps", "Saved, %", "U, mK", "U larger by, %"],
    };
    println!("| Scenario | Keys | Readings | {} |", columns.join(" | "));
    println!("|---|---|--:|{}", "--:|".repeat(columns.len()));
    for row in &table.rows {
        let mut first = None;
        for keys in &table.keys {
            let scenario = file.scenario(table, row, keys)?;
            let trials = Trials::of(&scenario, table.calibrations)?;
            let figures = match table.shows {
                Shows::Coverage => trials.coverage(),
                Shows::Curve => trials.curve(),
                Shows::Time => trials.against(*first.get_or_insert(trials.cost())),
            };
            let readings = trials.mean(|point| point.readings as f64);
            println!("| {} | {keys} | {readings:.0} | {figures} |", scenario.name);
        }
    }
    Ok(())
}

struct Trials(Vec<Trial>);

impl Trials {
    /// Every scenario has the seeds from 1 to `count`.
    fn of(scenario: &Scenario, count: u64) -> Result<Self> {
        let plan = scenario.plan()?;
        let trial = |seed| {
            trial::calibrate(scenario, &plan, seed).with_context(|| format!("{}, seed {seed}", scenario.name))
        };
        (1..=count).into_par_iter().map(trial).collect::<Result<_>>().map(Self)
    }

    fn mean(&self, of: impl Fn(&Outcome) -> f64) -> f64 {
        let values: Vec<_> = self.0.iter().flat_map(|trial| &trial.points).map(of).collect();
        values.iter().sum::<f64>() / values.len() as f64
    }

    fn minutes(&self, seconds: impl Fn(&Trial) -> f64) -> f64 {
        self.0.iter().map(seconds).sum::<f64>() / self.0.len() as f64 / 60.0
    }

    fn rate(&self, of: impl Fn(&Outcome) -> Interval) -> String {
        self.percent(self.mean(|point| of(point).holds_truth.into()))
    }

    /// With its binomial standard uncertainty.
    fn percent(&self, rate: f64) -> String {
        format!("{:.1} ± {:.1}", 100.0 * rate, 100.0 * (rate * (1.0 - rate) / self.0.len() as f64).sqrt())
    }

    fn curve(&self) -> String {
        let mean = |of: fn(Interval) -> f64| {
            self.0.iter().filter_map(|trial| trial.curve).map(of).sum::<f64>() / self.0.len() as f64
        };
        let (rate, expanded) = (mean(|curve| curve.holds_truth.into()), mean(|curve| curve.half_width));
        format!("{} | {:.2} | {:.2}", self.percent(rate), 1e3 * expanded, self.cost().1)
    }

    fn coverage(&self) -> String {
        format!(
            "{} | {} | {:.2} | {} | {:.2}",
            self.rate(|point| point.gum),
            self.rate(|point| point.monte_carlo),
            self.mean(|point| 1e3 * point.gum.half_width),
            self.rate(|point| point.plain),
            self.mean(|point| 1e3 * point.plain.half_width),
        )
    }

    /// The mean minutes of a calibration, and the mean U of its points in mK.
    fn cost(&self) -> (f64, f64) {
        (self.minutes(|trial| trial.time), self.mean(|point| 1e3 * point.gum.half_width))
    }

    fn against(&self, (usual_minutes, usual_expanded): (f64, f64)) -> String {
        let (minutes, expanded) = self.cost();
        let (saved, larger) = (1.0 - minutes / usual_minutes, expanded / usual_expanded - 1.0);
        let ramps = self.minutes(|trial| trial.ramps);
        format!("{minutes:.1} | {ramps:.1} | {:.1} | {expanded:.2} | {:+.1}", 100.0 * saved, 100.0 * larger)
    }
}
