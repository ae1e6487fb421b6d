//! What can go wrong, as values.

use std::fmt::{self, Display};

/// The result of every fallible call in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A model or a policy is malformed. Several faults are reported together, up to a cap.
    #[error("{}", lines(.0))]
    Input(Vec<Fault>),
    /// A file could not be read or written.
    #[error("{path}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file.
        path: String,
        /// What the system said.
        source: std::io::Error,
    },
    /// An option has a value that makes no sense, by itself or for this model.
    #[error("{0}")]
    Setting(String),
    /// The answer depends on where the process starts, and no start was given.
    #[error("{0}; {remedy}", remedy = Remedy::Start)]
    StartNeeded(String),
    /// No policy meets the demand. The message gives the attainable range.
    #[error("{0}")]
    Infeasible(String),
    /// The model is too large for the method that was asked for.
    #[error("{0}")]
    TooLarge(String),
    /// The total return takes too many values to follow each one.
    #[error("{cause}")]
    #[non_exhaustive]
    TooManyTotals {
        /// The limit, and how it is passed.
        cause: String,
        /// A grid for the totals that would fit, if one would.
        grid: Option<f64>,
    },
    /// No result could be certified.
    #[error("the result could not be certified: {0}")]
    Uncertified(String),
    /// The progress callback asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    /// This error, with its faults placed in a file.
    pub(crate) fn in_file(self, name: &str) -> Self {
        match self {
            Self::Input(faults) => Self::Input(
                faults
                    .into_iter()
                    .map(|fault| fault.in_file(name))
                    .collect(),
            ),
            other => other,
        }
    }

    /// The message, with each remedy in the words of `advise`. A front end names its own options in this way.
    pub fn worded(&self, advise: impl Fn(&Remedy) -> String) -> String {
        let advised = |cause: String, remedy: &Remedy| format!("{cause}; {}", advise(remedy));
        match self {
            Self::Input(faults) => {
                let line = |fault: &Fault| fault.remedy.iter().fold(fault.placed(), advised);
                faults.iter().map(line).collect::<Vec<_>>().join("\n")
            }
            Self::StartNeeded(cause) => advised(cause.clone(), &Remedy::Start),
            Self::Uncertified(_) => advised(self.to_string(), &Remedy::Exact),
            Self::TooManyTotals {
                grid: Some(grid), ..
            } => advised(self.to_string(), &Remedy::Grid(*grid)),
            _ => self.to_string(),
        }
    }

    pub(crate) fn io(path: impl Display, source: std::io::Error) -> Self {
        Self::Io {
            path: path.to_string(),
            source,
        }
    }
}

/// The option that would mend an error.
///
/// It displays as the released messages have it, in the command's spelling; see [`Error::worded`] for another.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Remedy {
    /// Give a start.
    #[error("choose one with --start STATE or --start uniform")]
    Start,
    /// Compute in fractions.
    #[error("try --exact")]
    Exact,
    /// Keep totals to multiples of this.
    #[error("--grid {0} would fit")]
    Grid(f64),
    /// Pick a reward model.
    #[error("pick one with --reward-model NAME")]
    RewardModel,
    /// Say which columns have these roles.
    #[error("name the columns with --columns {}=HEADER (a number counts from 1)", .0.join("=HEADER,"))]
    Columns(Vec<&'static str>),
    /// Name the column of rewards, or give a file of them.
    #[error("add one, name it with --columns reward=HEADER, or give --reward-file")]
    Rewards,
    /// Pick one of the models stacked in a table.
    #[error("pick one with --outcome VALUE")]
    Outcome,
    /// Say in which order the axes of an array are.
    #[error("give --layout actions-first, states-first or actions-last")]
    Layout,
    /// Pick a sheet of a workbook.
    #[error("pick one with --sheet NAME")]
    Sheet,
    /// Name the column of probabilities, or take the table as a log.
    #[error(
        "name it with --columns probability=HEADER (a number counts from 1), or give --log if each row is one observed step"
    )]
    Log,
    /// Pick one of the policies in a file.
    #[error("pick one with --piece")]
    Piece,
}

// A grid is never NaN.
impl Eq for Remedy {}

/// One thing wrong with an input, and where it is.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The file, if the input came from one.
    pub file: Option<String>,
    /// The line, from 1.
    pub line: Option<u64>,
    /// The column, from 1: the cell in a table, the character elsewhere.
    pub column: Option<usize>,
    /// The offending text, the cause, and what to change in the input.
    pub message: String,
    /// The option that would mend it, if one would.
    pub remedy: Option<Remedy>,
}

impl Fault {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            ..Self::default()
        }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self {
            file: Some(file.to_owned()),
            ..self
        }
    }

    pub(crate) fn on_line(self, line: u64) -> Self {
        Self {
            line: (line > 0).then_some(line),
            ..self
        }
    }

    pub(crate) fn in_column(self, column: usize) -> Self {
        Self {
            column: Some(column),
            ..self
        }
    }

    pub(crate) fn with_remedy(self, remedy: Remedy) -> Self {
        Self {
            remedy: Some(remedy),
            ..self
        }
    }

    /// The place and the message.
    fn placed(&self) -> String {
        let place: Vec<String> = [
            self.file.clone(),
            self.line.map(|line| format!("line {line}")),
            self.column.map(|column| format!("column {column}")),
        ]
        .into_iter()
        .flatten()
        .collect();
        if place.is_empty() {
            self.message.clone()
        } else {
            format!("{}: {}", place.join(", "), self.message)
        }
    }
}

impl Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.placed())?;
        self.remedy
            .iter()
            .try_for_each(|remedy| write!(out, "; {remedy}"))
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Input(vec![fault])
    }
}

fn lines(faults: &[Fault]) -> String {
    faults
        .iter()
        .map(Fault::to_string)
        .collect::<Vec<_>>()
        .join("\n")
}

/// Gathers faults so that a user can mend several at once.
#[derive(Debug, Default)]
pub(crate) struct Faults(Vec<Fault>);

impl Faults {
    const CAP: usize = 20;

    /// Records a fault, and fails once there are too many to go on.
    pub fn push(&mut self, fault: Fault) -> Result<()> {
        self.0.push(fault);
        if self.0.len() < Self::CAP {
            return Ok(());
        }
        self.0.push(Fault::new(format!(
            "stopped after {} faults; there may be more",
            Self::CAP
        )));
        self.finish()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(&mut self) -> Result<()> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Error::Input(std::mem::take(&mut self.0)))
        }
    }
}

/// A user's text for a message: quoted, shortened, and with control characters spelled out.
pub(crate) fn quoted(text: &str) -> String {
    let short: String = text.chars().take(60).collect();
    format!(
        "{short:?}{}",
        if short.len() < text.len() { "…" } else { "" }
    )
}

/// The first few of `items`, quoted, for a message.
pub(crate) fn some_of<'a>(items: impl IntoIterator<Item = &'a str>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(6).map(quoted).collect();
    match items.count() {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}
