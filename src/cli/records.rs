//! `runs`, `show` and `backup`: they need the database, and no daemon.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Serialize;
use serde_json::json;

use super::Global;
use crate::certificate::Dossier;
use crate::metrology::Verdict;
use crate::record::{Amendment, Certificate, DeviceResults, Edition, Logged, Progress, Run};
use crate::store::Store;
use crate::{archive, report};

#[derive(Debug, Default, clap::Args)]
pub struct Detail {
    /// Print each point's budget
    #[arg(long)]
    budgets: bool,
    /// List what happened during the run
    #[arg(long)]
    events: bool,
}

#[derive(Serialize)]
struct Shown<'a> {
    #[serde(flatten)]
    run: &'a Run,
    simulated: bool,
    imported: bool,
    /// As last amended.
    devices: &'a [DeviceResults],
    /// The overall one of each device, as its certificate states it.
    verdicts: &'a [Option<Verdict>],
    amendments: &'a [Amendment],
    issued: &'a [Certificate],
    certificates: &'a [PathBuf],
    #[serde(skip_serializing_if = "Option::is_none")]
    events: Option<&'a [Logged]>,
}

pub async fn runs(reference: Option<&str>, global: &Global) -> Result<()> {
    let (data_dir, mut listed) = (global.data_dir()?, Vec::new());
    if reference.is_some() || Store::path(&data_dir).try_exists()? {
        listed = archive::list(&Store::open(&data_dir).await?, reference).await?;
    }
    global.print(&listed, || {
        let resting = reference.map(|reference| report::resting_on(reference, &listed));
        format!("{}\n{}", report::runs(&listed), resting.unwrap_or_default())
    })
}

pub async fn show(run: i64, detail: &Detail, data_dir: &Path, global: &Global) -> Result<Run> {
    let store = Store::open(data_dir).await?;
    let (run, events) = (store.run(run).await?, store.events(run, 0).await?);
    let edition = store.latest(run.id).await?;
    let verdicts = verdicts(&store, &run, &edition).await?;
    let Edition { settings, results, .. } = edition;
    let (amendments, issued) = (store.amendments(run.id).await?, store.certificates(Some(run.id)).await?);
    let files = std::fs::read_dir(Store::certificates_dir(data_dir, run.id)).into_iter().flatten().flatten();
    let mut files: Vec<_> = files.map(|file| file.path()).filter(|path| path.is_file()).collect();
    files.sort();
    let shown = Shown {
        run: &run,
        simulated: Progress::of(&events).simulated,
        imported: settings.import.is_some(),
        devices: &results,
        verdicts: &verdicts,
        amendments: &amendments,
        issued: &issued,
        certificates: &files,
        events: detail.events.then_some(&events[..]),
    };
    global.print(&shown, || {
        let mut parts = vec![report::run(&run, shown.simulated, shown.imported)];
        parts.extend(
            results.iter().zip(&verdicts).map(|(own, &verdict)| report::device(own, verdict, detail.budgets)),
        );
        parts.extend(shown.events.map(report::events));
        parts.extend(amendments.iter().map(report::amendment));
        parts.push(report::certificates(&issued));
        let heading = if issued.is_empty() { "Draft certificates:" } else { "Files:" };
        parts.push(report::listed(heading, files.iter().map(|path| path.display())));
        parts.retain(|part| !part.is_empty());
        parts.join("\n")
    })?;
    Ok(run)
}

async fn verdicts(store: &Store, run: &Run, edition: &Edition) -> Result<Vec<Option<Verdict>>> {
    if edition.settings.job()?.device.iter().all(|device| device.tolerance.is_none()) {
        return Ok(vec![None; edition.results.len()]);
    }
    let dossier = Dossier::of(store, run.clone(), edition.clone()).await?;
    Ok((0..edition.results.len()).map(|device| dossier.verdict(device)).collect())
}

pub async fn backup(target: &Path, global: &Global) -> Result<()> {
    Store::open(&global.data_dir()?).await?.backup(target).await?;
    global.print(&json!({ "backup": target }), || format!("Copied the database to {}.", target.display()))
}
