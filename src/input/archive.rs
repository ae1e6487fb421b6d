//! The members of a tar or a zip, in memory.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use super::packing::{Bytes, check_size};
use crate::error::Fault;
use crate::{Error, Result};

/// The files by name. Memory is taken as bytes arrive, never by a size that a header claims.
pub(super) type Members = BTreeMap<String, Vec<u8>>;

pub(super) fn of_tar(bytes: Bytes) -> io::Result<Members> {
    let (mut archive, mut members) = (tar::Archive::new(bytes), Members::new());
    for entry in archive.entries()? {
        let mut entry = entry?;
        let name = String::from_utf8_lossy(&entry.path_bytes())
            .trim_start_matches("./")
            .to_owned();
        // macOS adds a hidden twin of each file.
        if !entry.header().entry_type().is_file()
            || name
                .rsplit('/')
                .next()
                .is_some_and(|own| own.starts_with("._"))
        {
            continue;
        }
        let mut content = Vec::new();
        entry.read_to_end(&mut content)?;
        if content.len() as u64 != entry.size() {
            return Err(io::Error::other(format!(
                "the member {name:?} was cut short"
            )));
        } else if members.insert(name.clone(), content).is_some() {
            return Err(io::Error::other(format!(
                "the archive holds {name:?} twice"
            )));
        }
    }
    // The packing's checksum comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(members)
}

/// The bytes of the zip archive `name`, and its members.
pub(super) fn of_zip(mut packed: Bytes, name: &str) -> Result<(Vec<u8>, Members)> {
    let mut bytes = Vec::new();
    packed
        .read_to_end(&mut bytes)
        .map_err(|cause| Error::io(name, cause))?;
    let holds_arrays = memchr::memmem::find(&bytes[..bytes.len().min(1024)], b".npy").is_some();
    let members = unzipped(&bytes).map_err(|cause| match holds_arrays {
        true => format!(
            "the .npz cannot be read: {cause}; save it with numpy.savez, which does not compress"
        ),
        false => {
            format!("the workbook or zip archive cannot be read: {cause}; save the sheet as CSV")
        }
    });
    Ok((
        bytes,
        members.map_err(|message| Fault::new(message).in_file(name))?,
    ))
}

fn unzipped(bytes: &[u8]) -> io::Result<Members> {
    let (mut archive, mut members, mut total) =
        (zip::ZipArchive::new(Cursor::new(bytes))?, Members::new(), 0);
    for index in 0..archive.len() {
        let (mut entry, mut content) = (archive.by_index(index)?, Vec::new());
        while let read @ 1.. = entry.by_ref().take(1 << 20).read_to_end(&mut content)? {
            total += read as u64;
            check_size(total, bytes.len() as u64)?;
        }
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if entry.is_file() && !name.starts_with("__MACOSX/") {
            members.insert(name, content);
        }
    }
    Ok(members)
}
