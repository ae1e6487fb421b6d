//! Currencies, decimal commas and thousands separators. "1,250" alone is ambiguous, so the whole file has to decide.

use std::borrow::Cow;

use crate::error::{Fault, quoted};

const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '₹'];

/// A cell, for a message.
#[derive(Clone, Debug)]
struct Sighting {
    text: String,
    line: u64,
    column: usize,
}

/// What the numbers of one file have shown of its decimal mark.
#[derive(Debug, Default)]
pub(super) struct Marks {
    /// The first number in which a point, or a comma, can only be the decimal mark.
    point: Option<Sighting>,
    comma: Option<Sighting>,
    /// The first number like 1.250, and the first like 1,250 that was read as a decimal, or as thousands.
    doubtful_point: Option<Sighting>,
    doubtful_comma: Option<Sighting>,
    thousands: Option<Sighting>,
    currency: Option<char>,
}

/// Whether `text` is a whole number with `mark` between groups of three digits.
pub(super) fn is_grouped(text: &str, mark: char) -> bool {
    let mut groups = text.trim_start_matches(['-', '+', '−']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().is_some_and(|first| {
        (1..=3).contains(&first.len()) && digits(first) && !first.starts_with('0')
    });
    first && text.contains(mark) && groups.all(|group| group.len() == 3 && digits(group))
}

impl Marks {
    /// True if a number without a comma can tell nothing new, so that `standard` may be skipped for it.
    #[inline]
    pub fn has_seen_all_of(&self, text: &str) -> bool {
        let looks_grouped = || {
            text.len() <= 10
                && matches!(text.as_bytes(), [.., b'.', _, _, _])
                && !text.starts_with('0')
        };
        self.point.is_some() && (self.doubtful_point.is_some() || !looks_grouped())
    }

    /// A sum of money as a spreadsheet shows it, without its currency and with a leading minus: ($5) is -5.
    pub fn amount<'a>(&mut self, text: &'a str) -> Result<Cow<'a, str>, &'static str> {
        if text.ends_with(|c: char| c.is_ascii_digit()) && !text.contains(CURRENCIES) {
            return Ok(text.into());
        }
        let bracketed = text
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'));
        let (mut signs, mut rest) = (usize::from(bracketed.is_some()), bracketed.unwrap_or(text));
        let mut currencies = text.chars().filter(|c| CURRENCIES.contains(c));
        if let Some(currency) = currencies.next() {
            if currencies.next().is_some() || *self.currency.get_or_insert(currency) != currency {
                return Err("brings in a second currency; use one for all");
            }
            if let Some(after) = rest.strip_prefix(['-', '−']) {
                (signs, rest) = (signs + 1, after);
            }
            rest = rest.trim_matches(|c: char| c == currency || c.is_whitespace());
        }
        let inner = rest
            .strip_prefix('(')
            .and_then(|rest| rest.strip_suffix(')'));
        if let Some(inner) = inner.or(rest.strip_suffix('-')) {
            (signs, rest) = (signs + 1, inner);
        }
        // A second sign is left in, for the parser to refuse.
        Ok(("-".repeat(signs) + rest).into())
    }

    /// The number with a decimal point and no grouping. What is malformed is left for the parser to refuse.
    pub fn standard<'a>(&mut self, text: &'a str, line: u64, column: usize) -> Cow<'a, str> {
        if text
            .bytes()
            .all(|byte| byte.is_ascii_digit() || byte == b'-')
        {
            return text.into();
        }
        let note = |slot: &mut Option<Sighting>| {
            _ = slot.get_or_insert_with(|| Sighting {
                text: text.to_owned(),
                line,
                column,
            })
        };
        let decimal = text
            .rfind(['.', ','])
            .map(|at| (at, char::from(text.as_bytes()[at])));
        let whole = &text[..decimal.map_or(text.len(), |(at, _)| at)];
        let other = [' ', '\u{A0}', '\u{202F}', '\'', '’', '.', ',']
            .into_iter()
            .find(|&mark| is_grouped(whole, mark));
        match (decimal.map(|(_, mark)| mark), other) {
            (Some(mark), Some(other)) if mark == other && is_grouped(text, mark) => {
                note(if mark == ',' {
                    &mut self.point
                } else {
                    &mut self.comma
                });
                text.replace(mark, "").into()
            }
            (Some(mark), Some(other)) if mark == other => text.into(),
            (Some(','), None)
                if is_grouped(text, ',') && self.point.is_some() && self.comma.is_none() =>
            {
                note(&mut self.thousands);
                text.replace(',', "").into()
            }
            (Some(mark), None) if is_grouped(text, mark) => {
                note(if mark == ',' {
                    &mut self.doubtful_comma
                } else {
                    &mut self.doubtful_point
                });
                text.replace(',', ".").into()
            }
            (Some('.'), None) if !text.contains(',') => {
                note(&mut self.point);
                text.into()
            }
            (mark, other) => {
                mark.into_iter().for_each(|mark| {
                    note(if mark == ',' {
                        &mut self.comma
                    } else {
                        &mut self.point
                    })
                });
                other
                    .map_or(text.to_owned(), |other| text.replace(other, ""))
                    .replace(',', ".")
                    .into()
            }
        }
    }

    /// Checks the guesses against the whole file, and returns what the user should know of them.
    pub fn finish(&self, separator: u8) -> Result<Option<String>, Fault> {
        // A file with semicolons between its cells has them because its comma is the decimal mark.
        let comma_is_decimal = self.point.is_none()
            && (self.comma.is_some() || (separator == b';' && self.doubtful_point.is_none()));
        let doubts = [
            self.doubtful_comma.as_ref().filter(|_| !comma_is_decimal),
            self.doubtful_point
                .as_ref()
                .filter(|_| self.comma.is_some()),
            self.thousands.as_ref().filter(|_| self.comma.is_some()),
        ];
        if let Some(doubt) = doubts.into_iter().flatten().next() {
            let message = format!(
                "{} may be a decimal or a number of thousands, and the other numbers in the file do not settle it; \
                 use one decimal mark, and no thousands separators",
                quoted(&doubt.text)
            );
            return Err(Fault::new(message)
                .on_line(doubt.line)
                .in_column(doubt.column));
        }
        let told = |seen: &Sighting, what: &str| {
            format!(
                "commas were read as {what}, as in {} on line {}",
                quoted(&seen.text),
                seen.line
            )
        };
        let decimal = self
            .comma
            .as_ref()
            .or(self.doubtful_comma.as_ref())
            .map(|seen| told(seen, "decimal marks"));
        Ok(decimal.or(self
            .thousands
            .as_ref()
            .map(|seen| told(seen, "thousands separators"))))
    }
}
