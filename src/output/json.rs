//! A JSON object that is written as it goes, so that a long list is never held in memory.

use std::io::{self, Write};

use serde_json::Value;

use super::FORMAT_VERSION;
use crate::Number;
use crate::model::escape::is_control;

/// A float as a number, and a fraction as a string.
pub fn number<T: Number>(value: &T) -> Value {
    if T::EXACT {
        value.write().into()
    } else {
        (value.to_float() + 0.0).into()
    }
}

/// A map from state labels to action labels.
pub fn actions<'a>(choices: impl IntoIterator<Item = (&'a str, &'a str)>) -> Value {
    choices.into_iter().collect()
}

/// JSON text that is also inert in a terminal and inside a `<script>` element.
pub fn inert(value: &Value) -> String {
    let (text, is_live) = (value.to_string(), |c: char| is_control(c) || c == '<');
    if !text.contains(is_live) {
        return text;
    }
    text.chars()
        .map(|c| {
            if is_live(c) {
                format!("\\u{:04x}", c as u32)
            } else {
                c.to_string()
            }
        })
        .collect()
}

pub struct Object<'a>(&'a mut dyn Write);

impl<'a> Object<'a> {
    pub fn begin(out: &'a mut dyn Write) -> io::Result<Self> {
        write!(out, "{{\n  \"format_version\": {FORMAT_VERSION}")?;
        Ok(Self(out))
    }

    pub fn field(&mut self, name: &str, value: impl Into<Value>) -> io::Result<()> {
        write!(self.name(name)?, "{}", inert(&value.into()))
    }

    pub fn numbers<T: Number>(&mut self, fields: &[(&str, &T)]) -> io::Result<()> {
        fields
            .iter()
            .try_for_each(|(name, value)| self.field(name, number(*value)))
    }

    /// Begins a field, whose value the caller writes.
    pub fn name(&mut self, name: &str) -> io::Result<&mut dyn Write> {
        write!(self.0, ",\n  \"{name}\": ")?;
        Ok(self.0)
    }

    /// A map from texts to texts, on one line.
    pub fn map<'b>(
        &mut self,
        name: &str,
        entries: impl Iterator<Item = (&'b str, &'b str)>,
    ) -> io::Result<()> {
        write!(self.name(name)?, "{{")?;
        for (index, entry) in entries.enumerate() {
            let [key, value] = <[&str; 2]>::from(entry).map(|text| inert(&text.into()));
            write!(self.0, "{}{key}:{value}", if index > 0 { "," } else { "" })?;
        }
        write!(self.0, "}}")
    }

    /// A list with one item a line.
    pub fn list(&mut self, name: &str, items: impl Iterator<Item = Value>) -> io::Result<()> {
        write!(self.name(name)?, "[")?;
        for (index, item) in items.enumerate() {
            write!(
                self.0,
                "{}\n    {}",
                if index > 0 { "," } else { "" },
                inert(&item)
            )?;
        }
        write!(self.0, "\n  ]")
    }

    pub fn end(self) -> io::Result<()> {
        writeln!(self.0, "\n}}")
    }
}
