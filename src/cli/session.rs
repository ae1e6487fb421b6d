//! One run of a command on a model: read it, show progress, write the outputs, and sum up.

use std::cell::RefCell;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::options::Problem;
use super::tell;
use crate::input::{Disk, Files};
use crate::output::files::{self, Writer, is_standard};
use crate::output::{Context, counted};
use crate::{
    Distribution, Error, Model, Number, Policy, ReadOptions, Result, Settings, Start, Variable,
};

/// Work that ends sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(400);

/// A bar on standard error that appears once the work has lasted a while, if that is a terminal.
struct Progress {
    bar: ProgressBar,
    shown: Once,
    percent: AtomicU64,
}

impl Progress {
    fn new(length: Option<u64>, template: &str) -> Option<Self> {
        let style = ProgressStyle::with_template(template)
            .ok()
            .filter(|_| io::stderr().is_terminal())?;
        Some(Self {
            bar: ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden())
                .with_style(style),
            shown: Once::new(),
            percent: AtomicU64::new(0),
        })
    }

    fn advance_to(&self, position: u64) {
        if !self.shown.is_completed() && self.bar.elapsed() > PATIENCE {
            self.shown
                .call_once(|| self.bar.set_draw_target(ProgressDrawTarget::stderr()));
        }
        self.bar.set_position(position);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

struct Watched<R>(R, Option<Progress>);

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.0.read(buffer)?;
        self.1
            .iter()
            .for_each(|progress| progress.advance_to(progress.bar.position() + read as u64));
        Ok(read)
    }
}

/// The files and standard input, with a record of what was opened.
#[derive(Default)]
pub struct Inputs(RefCell<Vec<PathBuf>>);

impl Files for Inputs {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        if is_standard(path) && self.0.borrow().iter().any(|opened| is_standard(opened)) {
            return Err(Error::Setting(
                "only one input can come from standard input; give the other as a file".into(),
            ));
        }
        self.0.borrow_mut().push(path.to_owned());
        if is_standard(path) {
            return Ok(Box::new(io::stdin().lock()));
        }
        let file = Disk::file(path)?;
        let length = file.metadata().ok().map(|file| file.len());
        Ok(Box::new(Watched(
            file,
            Progress::new(length, "reading {wide_bar} {bytes}/{total_bytes}"),
        )))
    }

    fn beside(&self, path: &Path) -> Vec<PathBuf> {
        Disk.beside(path)
    }
}

pub struct Session<T> {
    pub model: Model<T>,
    pub settings: Settings<T>,
    pub inputs: Inputs,
    /// The variables that tables are to carry.
    variables: Vec<Variable>,
}

impl<T: Number> Session<T> {
    /// Reads the model. The `outputs` are vetted before that, and again against every file that it took.
    pub fn open(
        problem: &Problem,
        settings: Settings<T>,
        outputs: &[Option<&Path>],
    ) -> Result<Self> {
        Self::open_with(problem, &problem.read_options()?, settings, outputs)
    }

    pub fn open_with(
        problem: &Problem,
        reading: &ReadOptions,
        mut settings: Settings<T>,
        outputs: &[Option<&Path>],
    ) -> Result<Self> {
        settings.validate()?;
        let outputs: Vec<&Path> = outputs.iter().copied().flatten().collect();
        files::vet(&outputs, std::slice::from_ref(&problem.model))?;
        let inputs = Inputs::default();
        let model: Model<T> =
            crate::monitor::phase("reading", || reading.read_in(&inputs, &problem.model))?;
        let model = model.with_variable_names(problem.variables.as_deref().unwrap_or_default());
        files::vet(&outputs, &inputs.0.borrow())?;
        super::tell_notices(model.notices());

        let is_state = |label: &str| model.labels.find_state(label).is_some();
        settings.start = problem
            .start
            .as_deref()
            .map(|start| match start.strip_prefix("state:") {
                Some(label) if !is_state(start) => Start::State(label.to_owned()),
                _ if start == "uniform" => Start::Uniform,
                _ => Start::State(start.to_owned()),
            });
        if settings.start == Some(Start::Uniform) && is_state("uniform") {
            tell(
                "notice: the start is uniform over all states; for the state of that name, write --start state:uniform",
            );
        }
        model.start_distribution(settings.start.as_ref())?;
        Ok(Self {
            variables: problem
                .variables
                .as_ref()
                .map_or(Ok(Vec::new()), |_| model.variables())?,
            model,
            settings,
            inputs,
        })
    }

    /// Runs `work` with a progress bar.
    pub fn compute<R>(&self, work: impl FnOnce(&Model<T>, &Settings<T>) -> Result<R>) -> Result<R> {
        match Progress::new(None, "{prefix}{human_pos} pivots and solves in {elapsed}") {
            Some(progress) => {
                let watched = self.settings.clone().watch(move |now| {
                    let percent = (100.0 * now.share) as u64;
                    if progress.percent.swap(percent, Ordering::Relaxed) != percent {
                        progress.bar.set_prefix(format!("{percent}% done, "));
                    }
                    progress.advance_to(now.steps);
                    true
                });
                work(&self.model, &watched)
            }
            None => work(&self.model, &self.settings),
        }
    }

    /// The distribution of the total under `policy`, if there is a horizon.
    pub fn totals(&self, policy: &Policy) -> Result<Option<Distribution<T>>> {
        let find = |_| {
            self.compute(|model, settings| crate::distribution(model, &policy.into(), settings))
        };
        self.settings.horizon.map(find).transpose()
    }

    /// The outcomes of a policy with the greatest mean, if they are `wanted`.
    pub fn risk_neutral(&self, wanted: bool) -> Result<Option<Distribution<T>>> {
        let find =
            || self.compute(|model, settings| crate::solve_cvar(model, &T::unit(), settings));
        Ok(wanted
            .then(find)
            .transpose()?
            .map(|found| found.distribution))
    }

    pub fn context(&self) -> Context<'_, T> {
        Context {
            model: &self.model,
            settings: &self.settings,
            variables: &self.variables,
        }
    }

    /// Writes the outputs that have a path, and then the summary: the question first, then `lines`.
    pub fn finish(
        &self,
        outputs: Vec<(Option<&Path>, Writer)>,
        objective: Option<&str>,
        lines: Vec<(&str, String)>,
    ) -> Result<u8> {
        files::write_all(
            outputs
                .into_iter()
                .filter_map(|(path, write)| Some((path?, write)))
                .collect(),
        )?;
        let (context, graph) = (self.context(), &self.model.graph);
        let sizes = [
            counted(graph.state_count(), "state", "states"),
            counted(graph.rows.len(), "state-action pair", "state-action pairs"),
        ];
        let objective = objective.map_or_else(|| context.objective(), str::to_owned);
        let question = [
            ("model", sizes.join(", ")),
            ("objective", format!("{objective}; {}", context.horizon())),
        ];
        question
            .into_iter()
            .chain(lines)
            .for_each(|(name, text)| tell(&format!("{:13} {text}", format!("{name}:"))));
        Ok(0)
    }
}
