//! What makes a result trustworthy: error bounds from residuals in floats, and the proof in integers.

mod proof;
mod remainders;
mod residuals;
mod screen;
mod stretch;

pub(crate) use proof::{IntegerLp, Proven};
pub(crate) use residuals::{Accuracy, Certificate, Noise};
pub(crate) use stretch::CertifiedPath;
