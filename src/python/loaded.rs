//! A model that is held for Python.

use std::sync::Arc;

use pyo3::prelude::*;

use super::Either;
use crate::BigRational;

#[pyclass(frozen, module = "plp_mv._native")]
pub struct Model(pub(super) Either<Arc<crate::Model<f64>>, Arc<crate::Model<BigRational>>>);
