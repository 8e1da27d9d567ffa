//! Stored records into certificates and tables.
//!
//! A [`Dossier`] holds what is known of a run. For one device it becomes a sheet of rounded figures and finished
//! sentences, from which both the PDF and the DCC are written, so that the two cannot disagree.

mod curve;
mod dcc;
mod dossier;
mod export;
mod facts;
mod figures;
mod fitness;
mod fonts;
mod foresight;
mod pdf;
mod sheet;
mod tables;
mod words;

use anyhow::Result;

pub use dossier::{Amendment, Dossier, Estimate, Import, Issue, Origin, safe_name};
pub use export::{Format, export};
pub use foresight::warnings;
pub use pdf::TEMPLATE;
use sheet::Sheet;

use crate::metrology::Verdict;

/// One device's certificate in both forms. The PDF has the DCC attached.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rendered {
    pub pdf: Vec<u8>,
    pub dcc: Vec<u8>,
}

impl Dossier {
    /// The same dossier gives the same bytes. Without an issue they are marked DRAFT.
    ///
    /// This is long work: call it through [`crate::background::compute`].
    pub fn render(&self, device: usize, issue: Option<&Issue>) -> Result<Rendered> {
        let sheet = Sheet::new(self, device, issue)?;
        let dcc = dcc::write(&sheet)?;
        Ok(Rendered { pdf: pdf::render(&sheet, &dcc)?, dcc })
    }

    /// The worst of a device's verdicts, if it has a tolerance that applies.
    pub fn verdict(&self, device: usize) -> Option<Verdict> {
        self.job.device[device].tolerance.and_then(|_| figures::verdict(&figures::rows(self, device)))
    }

    /// The DCC alone, which is quick.
    pub fn dcc(&self, device: usize, issue: Option<&Issue>) -> Result<Vec<u8>> {
        dcc::write(&Sheet::new(self, device, issue)?)
    }
}
