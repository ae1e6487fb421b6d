//! The sheets of an Excel workbook as tables. A sheet's rows keep their numbers as lines.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx, XlsxError};
use csv::{QuoteStyle, WriterBuilder};

use super::packing::check_size;
use crate::number::Numeral;

/// A cell as CSV. A date is no number, even if the spreadsheet made it from one such as 1/3.
fn text(value: &DataRef) -> String {
    match value {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => value.write(),
        DataRef::Bool(value) => value.to_string(),
        DataRef::Error(error) => quoted(&error.to_string()),
        DataRef::DateTime(date) => format!("date {}", date.as_f64()),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Empty => String::new(),
    }
}

/// A `#` stays outside quotes where it may begin a comment.
fn quoted(text: &str) -> String {
    let text = text.replace(['\n', '\r'], " ");
    let style = if text.starts_with("# ") {
        QuoteStyle::Necessary
    } else {
        QuoteStyle::Always
    };
    let mut csv = WriterBuilder::new()
        .quote_style(style)
        .buffer_capacity(2 * text.len() + 3)
        .from_writer(Vec::new());
    let line = csv
        .write_record([text])
        .ok()
        .and_then(|()| csv.into_inner().ok())
        .unwrap_or_default();
    String::from_utf8_lossy(&line)
        .trim_end_matches('\n')
        .to_owned()
}

/// The name and the CSV text of each sheet.
pub(super) fn sheets(bytes: &[u8]) -> Result<Vec<(String, String)>, XlsxError> {
    let (mut workbook, mut sheets, mut total) = (Xlsx::new(Cursor::new(bytes))?, Vec::new(), 0);
    for name in workbook.sheet_names() {
        let mut cells = match workbook.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            cells => cells?,
        };
        let (mut csv, mut at) = (String::new(), (0, 0));
        while let Some(cell) = cells.next_cell()? {
            let ((row, column), text) = (cell.get_position(), text(cell.get_value()));
            if text.is_empty() {
                continue;
            } else if (row, column) < at {
                return Err(XlsxError::Unexpected(
                    "the cells of a sheet are out of order",
                ));
            }
            let (lines, commas) = (row - at.0, column - if row > at.0 { 0 } else { at.1 });
            total += u64::from(lines) + u64::from(commas) + text.len() as u64;
            check_size(total, bytes.len() as u64)?;
            csv.extend([
                "\n".repeat(lines as usize),
                ",".repeat(commas as usize),
                text,
            ]);
            at = (row, column);
        }
        sheets.push((name, csv));
    }
    Ok(sheets)
}
