//! Tables whose cells have types: the sheets of workbooks, and frames.

use super::records::Record;
use super::source::Source;

pub(crate) struct Cells<'a> {
    pub(super) name: String,
    pub(super) rows: Box<dyn Iterator<Item = Record> + 'a>,
    /// Whether the first row is known to be no data.
    pub(super) begins_with_names: bool,
}

/// Where the rows of a table come from.
pub(crate) enum Origin<'a> {
    Text(Source<'a>),
    #[cfg_attr(not(feature = "workbooks"), allow(dead_code))]
    Cells(Cells<'a>),
}

impl Origin<'_> {
    pub(super) fn name(&self) -> &str {
        match self {
            Self::Text(source) => &source.name,
            Self::Cells(cells) => &cells.name,
        }
    }
}

/// A column of a frame: its distinct values as text, and the place of each row's value among them. A value that is
/// missing has none.
#[cfg(feature = "python")]
pub(crate) struct FrameColumn<'a> {
    pub name: &'a str,
    pub values: &'a [String],
    pub is_numeric: bool,
    pub places: &'a [[u8; 4]],
}

#[cfg(feature = "python")]
impl<'a> Origin<'a> {
    /// A frame, whose names are line 1.
    pub(crate) fn of_frame(name: &str, columns: &'a [FrameColumn]) -> Self {
        use super::records::Kind;
        let names = Record::typed(columns.iter().map(|column| (column.name, Kind::Text)), 1);
        let count = columns
            .iter()
            .map(|column| column.places.len())
            .min()
            .unwrap_or(0);
        let rows = (0..count).map(move |row| {
            let cells = columns.iter().map(|column| {
                match column
                    .values
                    .get(u32::from_le_bytes(column.places[row]) as usize)
                {
                    Some(value) => (
                        &**value,
                        if column.is_numeric {
                            Kind::Number
                        } else {
                            Kind::Text
                        },
                    ),
                    None => ("", Kind::Missing),
                }
            });
            Record::typed(cells, row as u64 + 2)
        });
        Self::Cells(Cells {
            name: name.to_owned(),
            rows: Box::new([names].into_iter().chain(rows)),
            begins_with_names: true,
        })
    }
}
