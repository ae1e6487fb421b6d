//! Reading models and policies: one file a format, over one source of lines.

#[cfg(feature = "archives")]
mod archive;
mod cells;
mod choices;
mod costs;
mod decimals;
mod drn;
mod feed;
mod files;
mod foreign;
mod header;
mod layout;
#[cfg(feature = "archives")]
mod npz;
mod options;
mod packing;
pub(crate) mod policy;
mod prism;
mod read;
mod records;
mod reward_file;
mod roles;
mod rows;
mod source;
mod table;
mod tally;
mod terms;
mod tokens;
#[cfg(feature = "archives")]
mod umb;
#[cfg(feature = "workbooks")]
mod workbook;

#[cfg(feature = "python")]
pub(crate) use cells::FrameColumn;
#[cfg(feature = "cli")]
pub(crate) use files::Disk;
pub(crate) use files::Files;
pub use options::ReadOptions;
#[cfg(feature = "cli")]
pub(crate) use source::Source;
#[cfg(feature = "cli")]
pub(crate) use {cells::Origin, roles::column_name};
