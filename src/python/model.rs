//! Models from Python, and the computations on them.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use super::compute::{self, Tradeoff};
use super::curve::Curve;
use super::frame::{Frame, as_table};
use super::loaded::Model;
use super::options::{Options, named, number};
use super::policy::Given;
use super::{Cancelled, Dict, Either, dict, either, interruptible};
use crate::input::{Disk, Files};
use crate::model::{Time, Weights};
use crate::objective::curve::stored::splits;
use crate::{Error, Example, ModelBuilder, Number, ReadOptions, Result};

/// The files that a model was read from, kept so that it pickles.
type Contents<'py> = Vec<(PathBuf, Bound<'py, PyBytes>)>;

/// A model's files. They are taken from the disk once, and kept: exact mode and other machines read them again.
struct Archive {
    kept: Option<BTreeMap<PathBuf, PyBackedBytes>>,
    copies: RefCell<BTreeMap<PathBuf, Vec<u8>>>,
    cancelled: Cancelled,
}

struct Copying<'a> {
    from: Box<dyn Read + 'a>,
    path: PathBuf,
    archive: &'a Archive,
}

impl Read for Copying<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.archive.cancelled.load(Ordering::Relaxed) {
            return Err(io::Error::other("interrupted"));
        }
        let read = self.from.read(buffer)?;
        self.archive
            .copies
            .borrow_mut()
            .get_mut(&self.path)
            .into_iter()
            .for_each(|copy| copy.extend_from_slice(&buffer[..read]));
        Ok(read)
    }
}

impl Files for Archive {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        let from: Box<dyn Read> = match &self.kept {
            Some(kept) => Box::new(
                &kept
                    .get(path)
                    .ok_or_else(|| Error::io(path.display(), io::ErrorKind::NotFound.into()))?[..],
            ),
            None => {
                self.copies.borrow_mut().insert(path.to_owned(), Vec::new());
                Box::new(Disk::file(path)?)
            }
        };
        Ok(Box::new(Copying {
            from,
            path: path.to_owned(),
            archive: self,
        }))
    }

    fn beside(&self, path: &Path) -> Vec<PathBuf> {
        self.kept.as_ref().map_or_else(
            || Disk.beside(path),
            |kept| {
                kept.keys()
                    .filter(|other| other.parent() == path.parent())
                    .cloned()
                    .collect()
            },
        )
    }
}

#[derive(FromPyObject)]
struct FileSource {
    path: PathBuf,
    files: Option<BTreeMap<PathBuf, PyBackedBytes>>,
    columns: BTreeMap<String, String>,
    outcome: Option<String>,
    reward_file: Option<PathBuf>,
    reward_model: Option<String>,
    other: Option<String>,
    sheet: Option<String>,
    layout: Option<String>,
    minimize: bool,
    log: bool,
    min_count: u64,
    /// A frame that stands in place of the files.
    frame: Option<Frame>,
}

/// Little-endian floats of either precision, or text where a float would not do.
#[derive(FromPyObject)]
enum Numbers {
    Floats(PyBackedBytes),
    Texts(Vec<String>),
}

impl Numbers {
    /// One of `count` numbers. In fractions a float counts as the decimal that it prints as.
    fn get<T: Number>(&self, index: usize, count: usize) -> Option<Result<T>> {
        use crate::number::Numeral;
        let float = |value: f64, text: &dyn Fn() -> String| {
            if T::EXACT {
                number("the model", &text())
            } else {
                Ok(T::from_float(value))
            }
        };
        match self {
            Self::Texts(texts) => texts.get(index).map(|text| number("the model", text)),
            Self::Floats(bytes) if bytes.len() == 4 * count => {
                let value = f32::from_le_bytes(*bytes.as_chunks().0.get(index)?);
                Some(float(value.into(), &|| value.to_string()))
            }
            Self::Floats(bytes) => {
                let value = f64::from_le_bytes(*bytes.as_chunks().0.get(index)?);
                Some(float(value, &|| value.write()))
            }
        }
    }
}

#[derive(FromPyObject)]
struct ArraySource {
    states: Vec<String>,
    actions: Vec<String>,
    /// The state, the action and the next state of each outcome, as little-endian 32-bit places in the labels.
    places: PyBackedBytes,
    probabilities: Numbers,
    rewards: Numbers,
    others: Option<Numbers>,
    durations: Option<Numbers>,
}

impl ArraySource {
    fn build<T: Number>(&self) -> Result<crate::Model<T>> {
        let mut builder = ModelBuilder::new();
        let misfit = || Error::Setting("the arrays of the model do not fit each other".into());
        for (index, [state, action, next]) in
            self.places.as_chunks().0.as_chunks().0.iter().enumerate()
        {
            let [state, action, next] = [
                (&self.states, state),
                (&self.actions, action),
                (&self.states, next),
            ]
            .map(|(labels, &place)| {
                labels
                    .get(u32::from_le_bytes(place) as usize)
                    .ok_or_else(misfit)
            });
            let get = |numbers: &Numbers| {
                numbers
                    .get::<T>(index, self.places.len() / 12)
                    .ok_or_else(misfit)?
            };
            builder.add(
                [state?, action?, next?].map(String::as_str),
                (Weights::Probabilities, get(&self.probabilities)?),
                get(&self.rewards)?,
                self.others.as_ref().map(get).transpose()?,
                self.durations
                    .as_ref()
                    .map(get)
                    .transpose()?
                    .map(|duration| Time::Duration(duration.into())),
            );
        }
        builder.build()
    }
}

/// Makes a model in the number type asked for.
macro_rules! made {
    ($exact:expr, $names:expr, $make:expr) => {
        Model(if $exact {
            Either::Exact(Arc::new($make.with_variable_names(&$names)))
        } else {
            Either::Float(Arc::new($make.with_variable_names(&$names)))
        })
    };
}

#[pymethods]
impl Model {
    /// The model, and the files that were taken from the disk.
    #[staticmethod]
    fn read(
        py: Python<'_>,
        source: FileSource,
        exact: bool,
        names: Vec<String>,
    ) -> PyResult<(Self, Contents<'_>)> {
        let (model, copies) = interruptible(py, move |cancelled| {
            let mut options = source.columns.iter().fold(
                ReadOptions::new()
                    .minimize(source.minimize)
                    .log(source.log)
                    .min_count(source.min_count),
                |options, (role, header)| options.column(role, header),
            );
            options = source
                .outcome
                .iter()
                .fold(options, |options, value| options.outcome(value));
            options = source
                .reward_model
                .iter()
                .fold(options, |options, name| options.reward_model(name));
            options = source
                .reward_file
                .iter()
                .fold(options, ReadOptions::reward_file);
            options = source
                .other
                .iter()
                .fold(options, |options, name| options.other_reward(name));
            options = source
                .sheet
                .iter()
                .fold(options, |options, name| options.sheet(name));
            options = source
                .layout
                .iter()
                .fold(options, |options, name| options.layout(name));
            let archive = Archive {
                kept: source.files,
                copies: RefCell::default(),
                cancelled,
            };
            Ok((
                made!(
                    exact,
                    names,
                    match &source.frame {
                        Some(frame) => as_table(frame, |table| options.read_table(table))?,
                        None => options.read_in(&archive, &source.path)?,
                    }
                ),
                archive.copies.take(),
            ))
        })?;
        Ok((
            model,
            copies
                .into_iter()
                .map(|(path, bytes)| (path, PyBytes::new(py, &bytes)))
                .collect(),
        ))
    }

    #[staticmethod]
    fn build(py: Python, source: ArraySource, exact: bool, names: Vec<String>) -> PyResult<Self> {
        interruptible(py, move |_| Ok(made!(exact, names, source.build()?)))
    }

    #[staticmethod]
    fn example(
        py: Python,
        family: &str,
        size: usize,
        seed: u64,
        exact: bool,
        names: Vec<String>,
    ) -> PyResult<Self> {
        let families = [
            ("inventory", Example::Inventory(size)),
            ("garnet", Example::Garnet(size, seed)),
            ("tandem", Example::Tandem(size)),
        ];
        let example = named("family", family, &families)?;
        interruptible(py, move |_| Ok(made!(exact, names, example.model()?)))
    }

    fn states(&self) -> Vec<&str> {
        either!(&self.0, model => model.states().collect())
    }

    fn notices(&self) -> &[String] {
        either!(&self.0, model => model.notices())
    }

    fn info<'py>(&self, py: Python<'py>) -> Dict<'py> {
        either!(&self.0, model => {
            let info = py.detach(|| model.info());
            Ok(dict!(py,
                states: info.states, pairs: info.pairs, transitions: info.transitions, reward_range: info.reward_range,
                end_components: info.end_components, outcome_rewards: info.outcome_rewards, start: info.start,
                continuous_time: info.continuous_time, observations: info.observations,
            ))
        })
    }

    fn valuations(&self) -> Vec<&str> {
        either!(&self.0, model => model.labels.valuations.iter().map(|text| &**text).collect())
    }

    /// Each variable's name, whether it is numeric, and its value in each state.
    fn variables<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyAny>>> {
        let (variables, count) =
            either!(&self.0, model => (model.variables()?, model.states().len()));
        let values = |own: &crate::Variable| {
            (
                &own.name,
                own.numbers.is_some(),
                (0..count).map(|state| own.value(state)).collect::<Vec<_>>(),
            )
                .into_bound_py_any(py)
        };
        variables.iter().map(values).collect()
    }

    fn explain<'py>(
        &self,
        py: Python<'py>,
        policy: Given,
        most: Option<usize>,
        options: Options,
    ) -> Dict<'py> {
        either!(self.0.clone(), model => compute::explain(py, model, policy, most, options))
    }

    fn policy_map(
        &self,
        py: Python,
        policy: Given,
        axes: Vec<String>,
        options: Options,
    ) -> PyResult<String> {
        either!(self.0.clone(), model => interruptible(py, move |cancelled| {
            let (settings, axes) = (options.settings(cancelled)?, axes.iter().map(String::as_str).collect::<Vec<_>>());
            crate::policy_map(&model, &model.deterministic(policy.policy(&model, &settings)?)?, &axes, &settings)
        }))
    }

    fn splits(&self, py: Python, options: Options, count: usize) -> PyResult<Vec<String>> {
        use crate::number::Numeral;
        either!(self.0.clone(), model => interruptible(py, move |cancelled| {
            Ok(splits(&model, &options.settings(cancelled)?, count)?.iter().map(Numeral::write).collect())
        }))
    }

    fn sweep(&self, py: Python, options: Options) -> PyResult<Curve> {
        Ok(Curve(
            either!(map self.0.clone(), model => interruptible(py, move |cancelled| crate::sweep(&model, &options.settings(cancelled)?))?),
        ))
    }

    fn solve<'py>(&self, py: Python<'py>, options: Options) -> Dict<'py> {
        either!(self.0.clone(), model => compute::solve(py, model, options))
    }

    fn solve_cvar<'py>(&self, py: Python<'py>, alpha: String, options: Options) -> Dict<'py> {
        either!(self.0.clone(), model => compute::solve_cvar(py, model, alpha, options))
    }

    fn cvar_frontier<'py>(&self, py: Python<'py>, alpha: String, options: Options) -> Dict<'py> {
        either!(self.0.clone(), model => compute::cvar_frontier(py, model, alpha, options))
    }

    fn tradeoff(&self, py: Python, is_cost: bool, options: Options) -> PyResult<Tradeoff> {
        Ok(Tradeoff(
            either!(map self.0.clone(), model => compute::tradeoff(py, model, is_cost, options)?),
        ))
    }

    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        policy: Given,
        asked: compute::Wanted,
        options: Options,
    ) -> Dict<'py> {
        either!(self.0.clone(), model => compute::evaluate(py, model, policy, asked, options))
    }

    fn check(&self, py: Python, options: Options) -> PyResult<Vec<(&'static str, String, String)>> {
        let checks = either!(self.0.clone(), model => interruptible(py, move |cancelled| crate::check(&model, &options.settings(cancelled)?)))?;
        Ok(checks
            .into_iter()
            .map(|check| (check.name, check.verdict.to_string(), check.detail))
            .collect())
    }
}
