//! Bytes to lines of text: encodings and line ends.

use std::io::Read;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::packing::{Bytes, Unpacked};
use crate::error::Fault;
use crate::{Error, Result};

/// The longest line.
pub(super) const MAX_LINE: usize = 1 << 20;
#[cfg(feature = "cli")]
const MAX_JSON_LINE: usize = 256 << 20;

/// Small enough to stay in the cache between reading, checking and splitting.
const BLOCK: usize = 64 << 10;

/// UTF-16 shows by its mark or, in text that is mostly ASCII, by a zero in every other byte.
fn wide_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| {
        head.iter()
            .skip(parity)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match head {
        [0xFF, 0xFE, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] => Some(UTF_16BE),
        _ if 4 * zeros(1) > head.len() && 4 * zeros(0) < zeros(1) => Some(UTF_16LE),
        _ if 4 * zeros(0) > head.len() && 4 * zeros(1) < zeros(0) => Some(UTF_16BE),
        _ => None,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Charset {
    /// Nothing but ASCII so far.
    Open,
    Utf8,
    /// UTF-8 that was converted from UTF-16.
    Converted,
    Windows1252,
}

/// A file as numbered lines. Every kind of line end has become `\n`.
pub(crate) struct Source<'a> {
    pub name: String,
    bytes: Bytes<'a>,

    charset: Charset,
    longest_line: usize,
    /// Whole lines, and the place of the next one.
    text: String,
    at: usize,
    /// The start of a line whose end has not been read yet.
    rest: Vec<u8>,
    /// The number of the last line given out.
    pub line: u64,
}

impl<'a> Source<'a> {
    pub fn new(bytes: impl Read + 'a, name: &str) -> Result<Self> {
        Self::of(Unpacked::new(bytes, name)?, name)
    }

    /// Text that was decoded already, and came after line `before` of the file `name`.
    pub(super) fn of_text(text: String, name: &str, before: u64) -> Result<Self> {
        let unpacked = Unpacked {
            head: Vec::new(),
            bytes: Box::new(std::io::Cursor::new(text)),
        };
        Ok(Self {
            line: before,
            ..Self::of(unpacked, name)?
        })
    }

    /// All the lines that are left.
    pub fn remaining_text(&mut self) -> Result<String> {
        let mut text = String::new();
        while let Some((line, _)) = self.next_line()? {
            text.extend([line, "\n"]);
        }
        Ok(text)
    }

    pub(super) fn of(unpacked: Unpacked<'a>, name: &str) -> Result<Self> {
        unpacked.refuse_binary(name)?;
        let (Unpacked { head, mut bytes }, mut charset) = (unpacked, Charset::Open);
        if let Some(encoding) = wide_encoding(&head[..head.len().min(64)]) {
            bytes = Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(bytes),
            );
            charset = Charset::Converted;
        }
        let (text, rest) = (String::new(), Vec::new());
        Ok(Self {
            name: name.to_owned(),
            bytes,

            charset,
            longest_line: MAX_LINE,
            text,
            at: 0,
            rest,
            line: 0,
        })
    }

    /// A fault on the last line given out.
    pub fn fault(&self, message: impl Into<String>) -> Fault {
        Fault::new(message).in_file(&self.name).on_line(self.line)
    }

    /// A fault at byte `at` of lines that have not been given out yet.
    fn fault_within(&self, bytes: &[u8], at: usize, message: String) -> Error {
        let start = memchr::memrchr(b'\n', &bytes[..at]).map_or(0, |end| end + 1);
        let line = self.line + 1 + memchr::memchr_iter(b'\n', &bytes[..at]).count() as u64;
        self.fault(message)
            .on_line(line)
            .in_column(at - start + 1)
            .into()
    }

    /// The lines that come next, as far as they have been read; empty at the end.
    pub fn upcoming(&mut self) -> Result<&str> {
        if self.at == self.text.len() {
            self.refill()?;
        }
        Ok(&self.text[self.at..])
    }

    /// Passes over the first `bytes` of those, which are `lines`.
    pub fn skip(&mut self, bytes: usize, lines: u64) {
        (self.at, self.line) = (self.at + bytes, self.line + lines);
    }

    /// Whether the text begins as a JSON object does. If so, its lines may be far longer.
    #[cfg(feature = "cli")]
    pub fn is_json(&mut self) -> Result<bool> {
        self.longest_line = MAX_JSON_LINE;
        let is_json = self.upcoming()?.trim_start().starts_with('{');
        self.longest_line = if is_json { MAX_JSON_LINE } else { MAX_LINE };
        Ok(is_json)
    }

    /// The next line and its number.
    #[inline]
    pub fn next_line(&mut self) -> Result<Option<(&str, u64)>> {
        let Some(length) = memchr::memchr(b'\n', self.upcoming()?.as_bytes()) else {
            return Ok(None);
        };
        let line = &self.text[self.at..self.at + length];
        (self.at, self.line) = (self.at + length + 1, self.line + 1);
        Ok(Some((line, self.line)))
    }

    /// Reads on until a line ends, and returns the whole lines.
    fn read_lines(&mut self) -> Result<Vec<u8>> {
        let mut bytes = std::mem::take(&mut self.text).into_bytes();
        bytes.clear();
        bytes.append(&mut self.rest);
        loop {
            let old = bytes.len();
            bytes.reserve(BLOCK);
            let read = self
                .bytes
                .by_ref()
                .take(BLOCK as u64)
                .read_to_end(&mut bytes);
            read.map_err(|cause| Error::io(&self.name, cause))?;
            if let Some(at) = memchr::memchr(0, &bytes[old..]) {
                return Err(self.fault_within(
                    &bytes,
                    old + at,
                    "a zero byte: this is not a text file".into(),
                ));
            }
            let unseen = old.saturating_sub(1);
            let first_end = memchr::memchr2(b'\n', b'\r', &bytes[unseen..])
                .map_or(bytes.len(), |end| unseen + end);
            if first_end > self.longest_line {
                let message = format!(
                    "the line is longer than the limit of {} bytes; put one row on a line",
                    self.longest_line
                );
                return Err(self.fault(message).on_line(self.line + 1).into());
            }
            if bytes.len() == old {
                // Old Windows tools end a file with Ctrl-Z.
                bytes.pop_if(|last| *last == 0x1A);
                bytes.extend((!bytes.is_empty()).then_some(b'\n'));
                return Ok(bytes);
            }
            // A last `\r` may be half of a line end.
            let searched = bytes.len() - usize::from(bytes.ends_with(b"\r"));
            if let Some(end) = memchr::memrchr2(b'\n', b'\r', &bytes[unseen..searched]) {
                self.rest.extend(bytes.drain(unseen + end + 1..));
                return Ok(bytes);
            }
        }
    }

    fn refill(&mut self) -> Result<()> {
        self.at = 0;
        let mut bytes = self.read_lines()?;
        if memchr::memchr(b'\r', &bytes).is_some() {
            unify_line_ends(&mut bytes);
        }
        self.text = match String::from_utf8(bytes) {
            Ok(text) if text.is_ascii() => text,
            Ok(text) if self.charset == Charset::Converted && text.contains('\u{FFFD}') => {
                let at = text.find('\u{FFFD}').unwrap_or(0);
                return Err(self.fault_within(
                    text.as_bytes(),
                    at,
                    "broken UTF-16; save the file again as UTF-8".into(),
                ));
            }
            Ok(text) if self.charset != Charset::Windows1252 => {
                self.charset = if self.charset == Charset::Open {
                    Charset::Utf8
                } else {
                    self.charset
                };
                // Files that were joined keep their byte-order marks.
                text.replace('\u{FEFF}', "")
            }
            Ok(text) => WINDOWS_1252
                .decode_without_bom_handling(text.as_bytes())
                .0
                .into_owned(),
            Err(cause) => {
                let (bytes, at) = (cause.as_bytes(), cause.utf8_error().valid_up_to());
                if self.charset != Charset::Windows1252
                    && (self.charset != Charset::Open || !bytes[..at].is_ascii())
                {
                    let message = format!(
                        "the byte {:#04x} is not UTF-8, though earlier text is; save it all as UTF-8",
                        bytes[at]
                    );
                    return Err(self.fault_within(bytes, at, message));
                }
                self.charset = Charset::Windows1252;
                WINDOWS_1252
                    .decode_without_bom_handling(bytes)
                    .0
                    .into_owned()
            }
        };
        Ok(())
    }

    /// What had to be assumed about the text read so far.
    pub fn notice(&self) -> Option<String> {
        (self.charset == Charset::Windows1252)
            .then(|| format!("{} is not UTF-8, and was read as Windows-1252", self.name))
    }
}

fn unify_line_ends(bytes: &mut Vec<u8>) {
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let keep = !(after_return && *byte == b'\n');
        after_return = *byte == b'\r';
        *byte = if after_return { b'\n' } else { *byte };
        keep
    });
}
