//! Reading models and policies: one file a format, over one source of lines.

#[cfg(feature = "archives")]
mod archive;
mod choices;
mod costs;
mod decimals;
mod drn;
mod feed;
mod files;
mod foreign;
mod header;
#[cfg(feature = "archives")]
mod npz;
mod options;
mod packing;
pub(crate) mod policy;
mod prism;
mod read;
mod records;
mod reward_file;
mod rows;
mod source;
mod table;
mod tokens;
#[cfg(feature = "archives")]
mod umb;
#[cfg(feature = "workbooks")]
mod workbook;

#[cfg(feature = "cli")]
pub(crate) use files::Disk;
pub(crate) use files::Files;
pub use options::ReadOptions;
#[cfg(feature = "cli")]
pub(crate) use source::Source;
