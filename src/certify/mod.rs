//! What makes a result trustworthy: error bounds from residuals in floats, and the proof in integers.

mod proof;
mod residuals;
mod stretch;

pub(crate) use proof::{IntegerLp, Proven};
pub(crate) use residuals::{Accuracy, Certificate, Noise};
pub(crate) use stretch::CertifiedPath;
