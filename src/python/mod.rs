//! `plp_mv._native`, the thin half of the Python package. It returns plain dicts, which `python/plp_mv` dresses.

mod compute;
mod curve;
mod frame;
mod loaded;
mod model;
mod options;
mod policy;

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

use crate::{BigRational, Error, Number, Remedy};

pyo3::import_exception!(plp_mv.errors, InputError);
pyo3::import_exception!(plp_mv.errors, StartNeededError);
pyo3::import_exception!(plp_mv.errors, InfeasibleError);
pyo3::import_exception!(plp_mv.errors, TooLargeError);
pyo3::import_exception!(plp_mv.errors, UncertifiedError);

/// A remedy in the words of the keywords.
fn advice(remedy: &Remedy) -> String {
    match remedy {
        Remedy::Start => "choose one with start=STATE or start='uniform'".into(),
        Remedy::Exact => "try exact=True".into(),
        Remedy::Grid(grid) => format!("grid={grid} would fit"),
        Remedy::RewardModel => "pick one with reward_model=NAME".into(),
        Remedy::Columns(roles) => format!(
            "name the columns with columns={{'{}': HEADER}} (a number counts from 1)",
            roles.join("': HEADER, '")
        ),
        Remedy::Rewards => {
            "add one, name it with columns={'reward': HEADER}, or give reward_file".into()
        }
        Remedy::Outcome => "pick one with outcome=VALUE".into(),
        Remedy::Layout => "give layout='actions-first', 'states-first' or 'actions-last'".into(),
        Remedy::Sheet => "pick one with sheet=NAME".into(),
        Remedy::Log => "name it with columns={'probability': HEADER}, or give log=True if each row is one observed step".into(),
        Remedy::Piece => "pick one with piece=N".into(),
    }
}

type Dict<'py> = PyResult<Bound<'py, pyo3::types::PyDict>>;

fn effort(effort: crate::Effort) -> String {
    serde_json::to_string(&effort).unwrap_or_default()
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.worded(advice);
        match error {
            Error::Input(_) | Error::Setting(_) => InputError::new_err(message),
            Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
            Error::StartNeeded(_) => StartNeededError::new_err(message),
            Error::Infeasible(_) => InfeasibleError::new_err(message),
            Error::TooLarge(_) | Error::TooManyTotals { .. } => TooLargeError::new_err(message),
            Error::Uncertified(_) | Error::Interrupted => UncertifiedError::new_err(message),
        }
    }
}

/// A number that Python has too: a float, or a `Fraction`.
trait Exported:
    Number + for<'py> IntoPyObject<'py> + serde::Serialize + serde::de::DeserializeOwned
{
}

impl Exported for f64 {}
impl Exported for BigRational {}

/// Something in floats, or in fractions.
#[derive(Clone)]
enum Either<F, E> {
    Float(F),
    Exact(E),
}

/// Runs one expression on whichever side is there; with `map`, its result stays on that side.
macro_rules! either {
    (map $value:expr, $name:pat => $body:expr) => {
        match $value {
            Either::Float($name) => Either::Float($body),
            Either::Exact($name) => Either::Exact($body),
        }
    };
    ($value:expr, $name:pat => $body:expr) => {
        match $value {
            Either::Float($name) => $body,
            Either::Exact($name) => $body,
        }
    };
}
use either;

macro_rules! dict {
    ($py:expr, $($key:ident: $value:expr),* $(,)?) => {{
        let dict = pyo3::types::PyDict::new($py);
        $(dict.set_item(stringify!($key), $value)?;)*
        dict
    }};
}
use dict;

/// Set when Ctrl-C asks the work to stop.
type Cancelled = Arc<AtomicBool>;

/// Runs `work` on a thread of its own, without the GIL. On Ctrl-C it returns at once, and tells the work to end.
fn interruptible<R: Send + 'static>(
    py: Python,
    work: impl FnOnce(Cancelled) -> crate::Result<R> + Send + 'static,
) -> PyResult<R> {
    let (cancelled, (sender, receiver)) = (Cancelled::default(), mpsc::channel());
    let (flag, mut receiver) = (cancelled.clone(), Mutex::new(receiver));
    std::thread::Builder::new().spawn(move || _ = sender.send(work(flag)))?;
    loop {
        let wait = || {
            receiver
                .get_mut()
                .map_or(Err(RecvTimeoutError::Disconnected), |receiver| {
                    receiver.recv_timeout(Duration::from_millis(50))
                })
        };
        match py.detach(wait) {
            Ok(result) => return Ok(result?),
            Err(RecvTimeoutError::Timeout) => py
                .check_signals()
                .inspect_err(|_| cancelled.store(true, Ordering::Relaxed))?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err(
                    "plp-mv broke down; please report this",
                ));
            }
        }
    }
}

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::run(arguments))
}

#[pyfunction]
fn column_name(variable: &str) -> String {
    crate::input::column_name(variable)
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<loaded::Model>()?;
    module.add_class::<curve::Curve>()?;
    module.add_class::<curve::Frontier>()?;
    module.add_class::<compute::Tradeoff>()?;
    module.add_class::<policy::Plan>()?;
    module.add_function(wrap_pyfunction!(column_name, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
