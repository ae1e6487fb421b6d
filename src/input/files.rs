//! Where files come from.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::packing::MAX_BYTES;
use super::source::Source;
use crate::error::Fault;
use crate::{Error, Result};

/// A file's name without the ending of its packing, and that ending.
pub(super) fn without_packing(name: &str) -> (&str, &str) {
    let is_packing = |(_, ending): &(&str, &str)| {
        ["gz", "gzip", "xz"]
            .iter()
            .any(|known| ending.eq_ignore_ascii_case(known))
    };
    name.rsplit_once('.')
        .filter(is_packing)
        .unwrap_or((name, ""))
}

/// How messages call a file.
pub(super) fn name_of(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

/// The file system, or a stand-in for it.
pub(crate) trait Files {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>>;
    /// The files in the folder of `path`.
    fn beside(&self, path: &Path) -> Vec<PathBuf>;

    fn source(&self, path: &Path) -> Result<Source<'_>> {
        Source::new(self.open(path)?, &name_of(path))
    }
}

/// The file system.
pub(crate) struct Disk;

impl Disk {
    pub fn file(path: &Path) -> Result<File> {
        let failed = |cause| Error::io(path.display(), cause);
        let file = File::open(path).map_err(failed)?;
        if file.metadata().map_err(failed)?.len() > MAX_BYTES {
            let message = format!(
                "the file is larger than the limit of {} GiB",
                MAX_BYTES >> 30
            );
            return Err(Fault::new(message)
                .in_file(&path.display().to_string())
                .into());
        }
        Ok(file)
    }
}

impl Files for Disk {
    fn open(&self, path: &Path) -> Result<Box<dyn Read + '_>> {
        Ok(Box::new(Self::file(path)?))
    }

    fn beside(&self, path: &Path) -> Vec<PathBuf> {
        let folder = path
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let mut paths: Vec<PathBuf> = folder
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| path.with_file_name(entry.file_name()))
            .collect();
        paths.sort();
        paths
    }
}
