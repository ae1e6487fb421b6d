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
    #[error("{0}; choose one with --start STATE or --start uniform")]
    StartNeeded(String),
    /// No policy meets the demand. The message gives the attainable range.
    #[error("{0}")]
    Infeasible(String),
    /// The model is too large for the method that was asked for.
    #[error("{0}")]
    TooLarge(String),
    /// No result could be certified.
    #[error("the result could not be certified: {0}")]
    Uncertified(String),
    /// The progress callback asked to stop.
    #[error("interrupted")]
    Interrupted,
}

impl Error {
    pub(crate) fn io(path: impl Display, source: std::io::Error) -> Self {
        Self::Io { path: path.to_string(), source }
    }
}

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
    /// The offending text, the cause and the remedy.
    pub message: String,
}

impl Fault {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), ..Self::default() }
    }

    pub(crate) fn in_file(self, file: &str) -> Self {
        Self { file: Some(file.to_owned()), ..self }
    }

    pub(crate) fn on_line(self, line: u64) -> Self {
        Self { line: (line > 0).then_some(line), ..self }
    }

    pub(crate) fn in_column(self, column: usize) -> Self {
        Self { column: Some(column), ..self }
    }
}

impl Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place: Vec<String> = [
            self.file.clone(),
            self.line.map(|line| format!("line {line}")),
            self.column.map(|column| format!("column {column}")),
        ]
        .into_iter()
        .flatten()
        .collect();
        if !place.is_empty() {
            write!(out, "{}: ", place.join(", "))?;
        }
        out.write_str(&self.message)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Input(vec![fault])
    }
}

fn lines(faults: &[Fault]) -> String {
    faults.iter().map(Fault::to_string).collect::<Vec<_>>().join("\n")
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
        self.0.push(Fault::new(format!("stopped after {} faults; there may be more", Self::CAP)));
        self.finish()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn finish(&mut self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(Error::Input(std::mem::take(&mut self.0))) }
    }
}

/// A user's text for a message: quoted, shortened, and with control characters spelled out.
pub(crate) fn quoted(text: &str) -> String {
    let short: String = text.chars().take(60).collect();
    format!("{short:?}{}", if short.len() < text.len() { "…" } else { "" })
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
