//! The sheets of an Excel workbook as rows of typed cells. A sheet's rows keep their numbers as lines.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, Dimensions, Reader, SheetVisible, Xlsx, XlsxError};

use super::archive::Members;
use super::cells::{Cells, Origin};
use super::packing::check_size;
use super::records::{Kind, Record};
use crate::error::{Fault, quoted, some_of};
use crate::model::spelling::{date_label, time_label};
use crate::number::Numeral;
use crate::{Remedy, Result};

type Cell = (String, Kind);

pub(super) struct Sheet {
    /// Its own name, and that by which messages call it.
    name: String,
    place: String,
    is_hidden: bool,
    pub rows: Vec<Record>,
}

impl Sheet {
    pub fn origin(&self) -> Origin<'_> {
        Origin::Cells(Cells {
            name: self.place.clone(),
            rows: Box::new(self.rows.iter().cloned()),
            begins_with_names: false,
        })
    }
}

/// A date is no number, even if the spreadsheet made it from one such as 1/3.
fn cell(value: &DataRef, counts_from_1904: bool) -> Cell {
    let text = |text: &str| (text.replace(['\n', '\r'], " "), Kind::Text);
    match value {
        DataRef::Int(value) => (value.to_string(), Kind::Number),
        DataRef::Float(value) => (value.write(), Kind::Number),
        DataRef::Bool(value) => text(&value.to_string()),
        DataRef::Error(error) => (error.to_string(), Kind::Error),
        DataRef::DateTime(time) if time.is_duration() => text(&time_label(time.as_f64())),
        DataRef::DateTime(date) => text(&date_label(date.as_f64(), counts_from_1904)),
        DataRef::String(own) | DataRef::DateTimeIso(own) | DataRef::DurationIso(own) => text(own),
        DataRef::SharedString(own) => text(own),
        DataRef::Empty => text(""),
    }
}

/// Gives the value of each merged cell to every row that it spans.
fn fill_merged(rows: &mut BTreeMap<u32, Vec<Cell>>, mut merged: Vec<Dimensions>) {
    merged.sort_by_key(|range| (range.start.1, range.start.0));
    merged.dedup_by(|later, earlier| {
        later.start.1 == earlier.start.1 && later.start.0 <= earlier.end.0
    });
    for Dimensions { start, end } in merged
        .into_iter()
        .filter(|range| range.start.0 < range.end.0)
    {
        let column = start.1 as usize;
        let Some(value) = rows
            .get(&start.0)
            .and_then(|cells| cells.get(column))
            .cloned()
        else {
            continue;
        };
        for (_, cells) in rows.range_mut(start.0 + 1..=end.0) {
            cells.resize(cells.len().max(column + 1), Cell::default());
            cells[column] = value.clone();
        }
    }
}

fn read_sheets(
    bytes: &[u8],
    file: &str,
    awaits_calculation: bool,
) -> std::result::Result<Vec<Sheet>, XlsxError> {
    let (mut workbook, mut sheets, mut size) = (Xlsx::new(Cursor::new(bytes))?, Vec::new(), 0);
    let counts_from_1904 = workbook.has_1904_epoch();
    for sheet in workbook.sheets_metadata().to_vec() {
        let mut rows = BTreeMap::<u32, Vec<Cell>>::new();
        let mut cells = match workbook.worksheet_cells_reader(&sheet.name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            cells => cells?,
        };
        while let Some(found) = cells.next_cell_with_formula_metadata()? {
            // A script stores nothing for a formula, or else 0 and a demand to calculate it on loading.
            let own = match (&found.formula, &found.value) {
                (Some(_), DataRef::Empty) => ("=…".to_owned(), Kind::Uncalculated),
                (Some(_), DataRef::Float(0.0) | DataRef::Int(0)) if awaits_calculation => {
                    ("=…".to_owned(), Kind::Uncalculated)
                }
                (_, value) => cell(value, counts_from_1904),
            };
            if !own.0.is_empty() {
                let (row, column) = (rows.entry(found.pos.0).or_default(), found.pos.1 as usize);
                size += (own.0.len() + 8 * (column + 1).saturating_sub(row.len())) as u64;
                check_size(size, bytes.len() as u64)?;
                row.resize(row.len().max(column + 1), Cell::default());
                row[column] = own;
            }
        }
        drop(cells);
        let merged = workbook.merge_cells_by_sheet_name(&sheet.name)?;
        let widest = merged
            .iter()
            .map(|range| u64::from(range.start.1))
            .max()
            .unwrap_or(0);
        check_size(size + 8 * widest * rows.len() as u64, bytes.len() as u64)?;
        fill_merged(&mut rows, merged);
        let record = |(row, cells): (u32, Vec<Cell>)| {
            let mut record = Record::typed(
                cells.iter().map(|(text, kind)| (&**text, *kind)),
                u64::from(row) + 1,
            );
            let first = record.get(0);
            record.marked = cells[0].1 == Kind::Text
                && (first.starts_with("# ") || first.starts_with('#') && cells.len() == 1);
            record
        };
        sheets.push(Sheet {
            place: format!("{file}, sheet {}", quoted(&sheet.name)),
            name: sheet.name,
            is_hidden: sheet.visible != SheetVisible::Visible,
            rows: rows.into_iter().map(record).collect(),
        });
    }
    Ok(sheets)
}

/// The sheet with this name, or else the only visible one that `fits`; and a notice if one that is hidden fits too.
pub(super) fn sheet(
    (bytes, members): (&[u8], &Members),
    file: &str,
    name: Option<&str>,
    fits: &dyn Fn(Origin) -> bool,
) -> Result<(Sheet, Option<String>)> {
    let fault = |message: String| Fault::new(message).in_file(file);
    let index = String::from_utf8_lossy(&members["xl/workbook.xml"]).replace('\'', "\"");
    let awaits_calculation = ["1", "true"]
        .iter()
        .any(|yes| index.contains(&format!("fullCalcOnLoad=\"{yes}\"")));
    let mut sheets = read_sheets(bytes, file, awaits_calculation).map_err(|cause| {
        fault(format!(
            "the workbook cannot be read: {cause}; save the sheet as CSV"
        ))
    })?;
    let all = some_of(sheets.iter().map(|sheet| &*sheet.name));
    let fitting = |is_hidden: bool| {
        let own = sheets
            .iter()
            .filter(|sheet| name.is_none() && sheet.is_hidden == is_hidden && fits(sheet.origin()));
        own.map(|sheet| &*sheet.name).collect::<Vec<_>>()
    };
    let (visible, hidden) = (fitting(false), some_of(fitting(true)));
    let place = match visible[..] {
        [_, _, ..] => Err(format!(
            "several sheets hold a model ({})",
            some_of(visible)
        )),
        [] if !hidden.is_empty() => Err(format!(
            "only a hidden sheet has the columns that are needed ({hidden}); give a visible one those headers"
        )),
        _ => {
            let wanted = name.or(visible.first().copied());
            let place = sheets
                .iter()
                .position(|sheet| wanted.map_or(!sheet.is_hidden, |name| sheet.name == name));
            place.ok_or_else(|| format!("the workbook has no such sheet; it has {all}"))
        }
    };
    let sheet =
        sheets.swap_remove(place.map_err(|message| fault(message).with_remedy(Remedy::Sheet))?);
    Ok((
        sheet,
        (!hidden.is_empty()).then(|| format!("{file}: hidden sheets were not read: {hidden}")),
    ))
}
