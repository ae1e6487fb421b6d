//! Files are written beside their place and then moved there, so that a failure or Ctrl-C leaves the old ones.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use tempfile::TempPath;

use crate::{Error, Result};

/// The drafts that exist now, and where each belongs. Dropping one deletes it.
static DRAFTS: Mutex<Vec<(TempPath, PathBuf)>> = Mutex::new(Vec::new());

fn drafts() -> MutexGuard<'static, Vec<(TempPath, PathBuf)>> {
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// A pipe, a device, or a name for an open descriptor such as `/dev/stdout`: it is written in place.
fn is_stream(path: &Path) -> bool {
    let names_descriptor = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"]
        .iter()
        .any(|name| path.starts_with(name));
    names_descriptor || fs::metadata(path).is_ok_and(|file| !file.is_file() && !file.is_dir())
}

/// Where a file at `path` really is, or would be.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match path.canonicalize() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        real => return real,
    }
    let name = path
        .file_name()
        .filter(|_| !path.to_string_lossy().ends_with(std::path::is_separator));
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let place = folder
        .canonicalize()?
        .join(name.ok_or(io::ErrorKind::IsADirectory)?);
    Ok(fs::read_link(&place).map_or(place.clone(), |target| folder.join(target)))
}

/// Refuses outputs that cannot be written, that are inputs, or that are one file. It is called before long work.
pub fn vet(outputs: &[&Path], inputs: &[PathBuf]) -> Result<()> {
    if outputs.iter().filter(|path| is_standard(path)).count() > 1 {
        return Err(Error::Setting(
            "two outputs would both go to standard output; give one of them a file".into(),
        ));
    }
    let mut taken: Vec<PathBuf> = Vec::new();
    for &path in outputs
        .iter()
        .filter(|path| !is_standard(path) && !is_stream(path))
    {
        let refuse = |cause: &str| {
            Err(Error::Setting(format!(
                "{}: {cause}; choose another output path",
                path.display()
            )))
        };
        let real = resolve(path).map_err(|cause| Error::io(path.display(), cause))?;
        if real.is_dir() {
            return refuse("this is a folder");
        }
        if let Ok(existing) = same_file::Handle::from_path(&real) {
            let handle = |input: &PathBuf| match input {
                input if is_standard(input) => same_file::Handle::stdin().ok(),
                input => {
                    same_file::Handle::from_path(Some(input).filter(|input| input.is_file())?).ok()
                }
            };
            if inputs
                .iter()
                .filter_map(handle)
                .any(|input| input == existing)
            {
                return refuse("this file is an input, and would be lost");
            }
            if existing
                .as_file()
                .metadata()
                .is_ok_and(|file| file.permissions().readonly())
            {
                return refuse("this file is read-only");
            }
        }
        if taken.contains(&real) {
            return refuse("two outputs name this file");
        }
        taken.push(real);
    }
    Ok(())
}

pub type Writer<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

fn fill(out: impl Write, write: Writer) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    write(&mut out)?;
    out.flush()
}

fn draft(path: &Path, write: Writer) -> io::Result<()> {
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        // This fails where the caller ignores a signal, as `nohup` does. Without a handler an interrupted run leaves
        // a hidden draft behind, and still no broken file.
        _ = ctrlc::try_set_handler(|| {
            let mut drafts = drafts();
            drafts.clear();
            std::process::exit(130);
        });
    });
    let (real, mut drafts) = (resolve(path)?, drafts());
    let create = |path: &Path| File::create_new(path);
    let made = tempfile::Builder::new()
        .prefix(".plp-mv-")
        .make_in(real.parent().unwrap_or(&real), create)?;
    let (file, place) = made.into_parts();
    if let Ok(old) = fs::metadata(&real) {
        file.set_permissions(old.permissions())?;
    }
    drafts.push((place, real));
    drop(drafts);
    fill(&file, write)?;
    file.sync_data()
}

/// Writes every file or none, and then the streams.
pub fn write_all(outputs: Vec<(&Path, Writer)>) -> Result<()> {
    let (streams, files): (Vec<_>, Vec<_>) = outputs
        .into_iter()
        .partition(|(path, _)| is_standard(path) || is_stream(path));
    let drafted = files.into_iter().try_for_each(|(path, write)| {
        draft(path, write).map_err(|cause| Error::io(path.display(), cause))
    });
    let mut drafts = drafts();
    let all = std::mem::take(&mut *drafts);
    drafted?;
    all.into_iter().try_for_each(|(draft, real)| {
        draft
            .persist(&real)
            .map_err(|cause| Error::io(real.display(), cause.error))
    })?;
    drop(drafts);
    streams.into_iter().try_for_each(|(path, write)| {
        // Opening one of these anew would give it a position of its own, and the other stream would overwrite it.
        let is_named = |names: [&str; 3]| names.iter().any(|name| path == Path::new(name));
        if is_standard(path) || is_named(["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"]) {
            return fill(io::stdout().lock(), write)
                .map_err(|cause| Error::io("standard output", cause));
        } else if is_named(["/dev/stderr", "/dev/fd/2", "/proc/self/fd/2"]) {
            return fill(io::stderr().lock(), write)
                .map_err(|cause| Error::io("standard error", cause));
        }
        OpenOptions::new()
            .append(true)
            .open(path)
            .and_then(|out| fill(out, write))
            .map_err(|cause| Error::io(path.display(), cause))
    })
}
