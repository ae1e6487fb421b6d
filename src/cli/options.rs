//! The options that the commands share.

use crate::Memory;
use crate::settings::Horizon;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use crate::error::quoted;
use crate::output::files::Writer;
use crate::output::files::is_standard;
use crate::output::policy::Listing;
use crate::output::{Context, Format};
use crate::{Base, Error, Number, Objective, Policy, ReadOptions, Result, Rewards, Settings};

/// Reads the value of an option, in the number type of the run.
pub fn number<T: Number>(option: &str, text: &str) -> Result<T> {
    T::read(text.trim())
        .map_err(|cause| Error::Setting(format!("{option}: {} {cause}", quoted(text))))
}

/// The same for an option that may be absent.
pub fn optional<T: Number>(option: &str, text: &Option<String>) -> Result<Option<T>> {
    text.as_ref().map(|text| number(option, text)).transpose()
}

#[derive(Clone, Copy, ValueEnum)]
enum RewardsName {
    /// The rewards really received
    Realized,
    /// The expected reward of each state and action
    Expected,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum BaseName {
    /// Block pivots
    PolicyIteration,
    /// The general LP solver microlp, through good_lp
    Lp,
}

impl From<BaseName> for Base {
    fn from(name: BaseName) -> Self {
        match name {
            BaseName::PolicyIteration => Self::PolicyIteration,
            BaseName::Lp => Self::Lp,
        }
    }
}

const QUESTION: &str = "The question";
const READING: &str = "Reading the model";

#[derive(Args)]
pub struct Problem {
    /// A table, a workbook, a .npz, or a .drn, .tra, .pexp or .umb file of Storm or PRISM; - is standard input
    pub model: PathBuf,
    /// The weight of the variance in eta = beta·variance − mean; 0 or more [default: 1]
    #[arg(long, value_name = "B", allow_hyphen_values = true, help_heading = QUESTION)]
    beta: Option<String>,
    /// Minimise the variance alone
    #[arg(long, conflicts_with = "beta", help_heading = QUESTION)]
    variance_only: bool,
    /// Where the process starts: a state's label, or uniform
    #[arg(long, value_name = "STATE|uniform", allow_hyphen_values = true, help_heading = QUESTION)]
    pub start: Option<String>,
    /// Weigh step t by (1 − G)·G^t from the start, in place of the long-run average
    #[arg(long, value_name = "G", allow_hyphen_values = true, help_heading = QUESTION)]
    discount: Option<String>,
    /// Take the risk of the total of T steps, or with inf of all, in place of that of one step's reward; --discount G weighs step t by G^t
    #[arg(long, value_name = "T|inf", value_parser = horizon, help_heading = QUESTION)]
    horizon: Option<Horizon>,
    /// With --horizon: give the policy as thresholds on a target, even where a table of totals would fit
    #[arg(long, requires = "horizon", conflicts_with = "grid", help_heading = QUESTION)]
    thresholds: bool,
    /// With --horizon: keep totals to multiples of H. The error bound includes the rounding
    #[arg(long, value_name = "H", requires = "horizon", allow_hyphen_values = true, help_heading = QUESTION)]
    grid: Option<String>,
    /// Which rewards the variance is taken of
    #[arg(long, default_value = "realized", help_heading = QUESTION)]
    rewards: RewardsName,
    /// Read every number as a fraction, and answer in fractions
    #[arg(long, help_heading = QUESTION)]
    pub exact: bool,
    /// The number of threads [default: one a core]
    #[arg(long, value_name = "N", help_heading = QUESTION)]
    threads: Option<usize>,
    /// Name columns by header or number, as in state=from,probability=4. The roles are state, action,
    /// next_state, probability, reward, cost, outcome, done, duration, rate, reward_rate, cost_rate and count. A state of
    /// several variables is named as in state=wind+charge,next_state=next_wind+next_charge
    #[arg(long, value_name = "ROLE=HEADER", value_delimiter = ',', help_heading = READING)]
    columns: Vec<String>,
    /// Of the models stacked in a table, the one with this idoutcome
    #[arg(long, value_name = "VALUE", help_heading = READING)]
    outcome: Option<String>,
    /// A second table with rewards by any of state, action and next state
    #[arg(long, value_name = "FILE", help_heading = READING)]
    reward_file: Option<PathBuf>,
    /// Which reward model to use; in a table, which column
    #[arg(long, value_name = "NAME", help_heading = READING)]
    pub reward_model: Option<String>,
    /// The reward is a cost: minimise it. Results have the sign of a reward
    #[arg(long, alias = "minimise", help_heading = READING)]
    minimize: bool,
    /// Give tables of states a column for each of their variables; with NAMES, also name those, as in --variables=wind,charge
    #[arg(long, value_name = "NAMES", num_args = 0..=1, require_equals = true, value_delimiter = ',', help_heading = READING)]
    pub variables: Option<Vec<String>>,
    /// Each row of the table is one observed step
    #[arg(long, help_heading = READING)]
    log: bool,
    /// Of observations, set aside the state-action pairs that were seen less than N times
    #[arg(long, value_name = "N", help_heading = READING)]
    min_count: Option<u64>,
    /// Which sheet of a workbook to read
    #[arg(long, value_name = "NAME", help_heading = READING)]
    sheet: Option<String>,
    /// The order of the axes of P in a .npz, where its shape does not show it
    #[arg(long, value_parser = ["actions-first", "states-first", "actions-last"], help_heading = READING)]
    layout: Option<String>,
}

fn horizon(text: &str) -> std::result::Result<Horizon, &'static str> {
    match ["inf", "infinite", "infinity", "∞"].contains(&&*text.to_lowercase()) {
        true => Ok(Horizon::Endless),
        false => text
            .parse()
            .map(Horizon::Steps)
            .map_err(|_| "give a number of steps, or inf"),
    }
}

/// The option of the commands that only a total's thresholds can give a tolerance.
#[derive(clap::Args)]
pub struct Tolerance {
    /// For a total with thresholds: the error bound to aim at [default: 1e-5·(1 + |eta|); for CVaR, about 0.01]
    #[arg(
        long,
        value_name = "T",
        allow_hyphen_values = true,
        requires = "horizon"
    )]
    tolerance: Option<String>,
}

impl Tolerance {
    pub fn of<T: Number>(&self, problem: &Problem) -> Result<Settings<T>> {
        let mut settings = problem.settings()?;
        settings.bracket_tolerance = optional("--tolerance", &self.tolerance)?;
        Ok(settings)
    }
}

impl Problem {
    /// All but the start, which needs the model.
    pub fn settings<T: Number>(&self) -> Result<Settings<T>> {
        let objective = if self.variance_only {
            Objective::VarianceOnly
        } else {
            Objective::MeanVariance(number("--beta", self.beta.as_deref().unwrap_or("1"))?)
        };
        let mut settings = Settings::new()
            .objective(objective)
            .threads(self.threads.unwrap_or(0));
        settings.discount = optional("--discount", &self.discount)?;
        settings.grid = optional("--grid", &self.grid)?;
        settings.horizon = self.horizon;
        settings.memory = if self.thresholds {
            Memory::Thresholds
        } else {
            Memory::Automatic
        };
        Ok(settings.rewards(match self.rewards {
            RewardsName::Realized => Rewards::Realized,
            RewardsName::Expected => Rewards::Expected,
        }))
    }

    pub fn names_an_objective(&self) -> bool {
        self.beta.is_some() || self.variance_only
    }

    /// The model and the options that ask the same question again, but for the objective, as a shell takes them.
    pub fn words(&self) -> String {
        let quote = |text: &str| match text
            .chars()
            .all(|c| c.is_alphanumeric() || "._-+/=,:".contains(c))
            && !text.is_empty()
        {
            true => text.to_owned(),
            false => format!("'{}'", text.replace('\'', "'\\''")),
        };
        // A page is passed on, so it names files without their folders.
        let file = |path: &Path| {
            path.file_name()
                .map(|name| name.to_string_lossy().into_owned())
        };
        let valued = [
            ("start", self.start.clone()),
            ("discount", self.discount.clone()),
            (
                "horizon",
                self.horizon.map(|own| {
                    own.steps()
                        .map_or("inf".to_owned(), |steps| steps.to_string())
                }),
            ),
            (
                "rewards",
                matches!(self.rewards, RewardsName::Expected).then(|| "expected".to_owned()),
            ),
            (
                "columns",
                (!self.columns.is_empty()).then(|| self.columns.join(",")),
            ),
            ("outcome", self.outcome.clone()),
            ("reward-file", self.reward_file.as_deref().and_then(file)),
            ("reward-model", self.reward_model.clone()),
            ("min-count", self.min_count.map(|count| count.to_string())),
            ("sheet", self.sheet.clone()),
            ("layout", self.layout.clone()),
        ];
        let valued = valued
            .into_iter()
            .filter_map(|(name, value)| Some(format!("--{name}={}", quote(&value?))));
        let flags = [
            ("--thresholds", self.thresholds),
            ("--minimize", self.minimize),
            ("--log", self.log),
        ];
        let flags = flags
            .into_iter()
            .filter(|flag| flag.1)
            .map(|flag| flag.0.to_owned());
        file(&self.model)
            .map(|name| quote(&name))
            .into_iter()
            .chain(valued)
            .chain(flags)
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn read_options(&self) -> Result<ReadOptions> {
        let mut options = ReadOptions::new()
            .minimize(self.minimize)
            .log(self.log)
            .min_count(self.min_count.unwrap_or(0))
            .threads(self.threads.unwrap_or(0));
        for mapping in &self.columns {
            let malformed = || {
                Error::Setting(format!(
                    "--columns: {} should have the form ROLE=HEADER, as in state=from",
                    quoted(mapping)
                ))
            };
            let (role, header) = mapping.split_once('=').ok_or_else(malformed)?;
            options = options.column(role, header);
        }
        options = self
            .outcome
            .iter()
            .fold(options, |options, value| options.outcome(value));
        options = self
            .reward_model
            .iter()
            .fold(options, |options, name| options.reward_model(name));
        options = self
            .sheet
            .iter()
            .fold(options, |options, name| options.sheet(name));
        options = self
            .layout
            .iter()
            .fold(options, |options, name| options.layout(name));
        Ok(self
            .reward_file
            .iter()
            .fold(options, ReadOptions::reward_file))
    }
}

#[derive(Args)]
pub struct Destination {
    /// Write here in place of standard output
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct Output {
    #[command(flatten)]
    destination: Destination,
    /// [default: by the extension of -o; else a table on a terminal, and CSV otherwise]
    #[arg(long)]
    format: Option<Format>,
}

impl Output {
    pub fn path(&self) -> &Path {
        &self.destination.output
    }

    pub fn format(&self) -> Format {
        let on_terminal = is_standard(self.path()) && io::stdout().is_terminal();
        self.format.unwrap_or_else(|| {
            if on_terminal {
                Format::Table
            } else {
                Format::of_path(self.path())
            }
        })
    }
}

#[derive(Args)]
pub struct Policies {
    /// Write the policies: the first in full, then only what changes
    #[arg(long, value_name = "FILE")]
    pub policies: Option<PathBuf>,
    /// With --policies, write every policy in full
    #[arg(long, requires = "policies")]
    pub full: bool,
}

impl Policies {
    /// The output of `--policies`, with the fields of a [`Listing`].
    pub fn output<'a, T: Number>(
        &'a self,
        context: &'a Context<T>,
        changes: impl Iterator<Item = Vec<(&'a str, &'a str)>> + 'a,
        whole: &'a dyn Fn(usize) -> Option<Policy>,
        optimal: Option<usize>,
    ) -> (Option<&'a Path>, Writer<'a>) {
        let (path, listing) = (
            self.policies.as_deref(),
            Listing {
                changes: Box::new(changes),
                whole,
                in_full: self.full,
                optimal,
            },
        );
        (
            path,
            Box::new(move |out| {
                listing.write(context, out, path.map_or(Format::Csv, Format::of_path))
            }),
        )
    }
}

/// Accepts a path for a plot.
pub fn svg_path(text: &str) -> std::result::Result<PathBuf, &'static str> {
    let path = PathBuf::from(text);
    let is_svg = path
        .extension()
        .is_none_or(|extension| extension.eq_ignore_ascii_case("svg"));
    if is_svg {
        Ok(path)
    } else {
        Err("plots are SVG; end the name with .svg")
    }
}
