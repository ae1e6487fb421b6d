//! A frame as Python hands it over.

use pyo3::pybacked::PyBackedBytes;

use crate::input::{FrameColumn, Origin};

/// Each column's name, its distinct values, whether they are numbers, and the place of each row's value among them.
pub(super) type Frame = Vec<(String, Vec<String>, bool, PyBackedBytes)>;

/// Hands the frame to `read` as a table.
pub(super) fn as_table<R>(frame: &Frame, read: impl FnOnce(Origin) -> R) -> R {
    let columns = frame
        .iter()
        .map(|(name, values, is_numeric, places)| FrameColumn {
            name,
            values,
            is_numeric: *is_numeric,
            places: places.as_chunks().0,
        });
    read(Origin::of_frame("DataFrame", &columns.collect::<Vec<_>>()))
}
