//! Packed bytes: gzip and xz, within the limits on size. Nothing is unpacked to the disk.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use flate2::bufread::GzDecoder;

use crate::error::Fault;
use crate::{Error, Result};

/// The most bytes in one file, after unpacking.
pub(super) const MAX_BYTES: u64 = 64 << 30;

/// Past `FREE_BYTES`, a file may unpack to this many times its size. Models pack to 1/20 or so, and the inventory
/// family to 1/150; one row repeated for ever packs to 1/500.
const MAX_RATIO: u64 = 300;
const FREE_BYTES: u64 = 64 << 20;

/// The memory that an xz stream may ask for, in KiB. `xz -9` needs a quarter of it.
#[cfg(feature = "archives")]
const XZ_MEMORY: u32 = 256 << 10;

/// Enough to hold the first header of a tar.
const HEAD: u64 = 512;

pub(super) type Bytes<'a> = Box<dyn Read + 'a>;

/// Fails if a file of `packed` bytes may not unpack to so many.
pub(super) fn check_size(unpacked: u64, packed: u64) -> io::Result<()> {
    if unpacked <= MAX_BYTES.min(FREE_BYTES + MAX_RATIO * packed) {
        return Ok(());
    }
    Err(io::Error::other(format!(
        "the content is beyond the limit of {} GiB, or of {} MiB plus {MAX_RATIO} times the packed size; if the file \
         is what you meant, unpack it first",
        MAX_BYTES >> 30,
        FREE_BYTES >> 20
    )))
}

/// Counts the bytes that pass and, if it knows the packed ones, holds them to the limit.
struct Counted<'a> {
    inner: Bytes<'a>,
    count: Rc<Cell<u64>>,
    packed: Option<Rc<Cell<u64>>>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.inner.read(buffer)?;
        self.count.set(self.count.get() + read as u64);
        self.packed
            .iter()
            .try_for_each(|packed| check_size(self.count.get(), packed.get()))
            .map(|()| read)
    }
}

/// Members of gzip, one after the other. Zeros may pad them, as on a tape.
struct Gzip<'a>(Option<GzDecoder<BufReader<Bytes<'a>>>>);

impl Read for Gzip<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(mut member) = self.0.take() {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                self.0 = Some(member);
                return Ok(read);
            }
            let mut rest = member.into_inner();
            while let zeros @ 1.. = rest
                .fill_buf()?
                .iter()
                .take_while(|&&byte| byte == 0)
                .count()
            {
                rest.consume(zeros);
            }
            self.0 = (!rest.fill_buf()?.is_empty()).then(|| GzDecoder::new(rest));
        }
        Ok(0)
    }
}

/// A stream without its packing.
pub(super) struct Unpacked<'a> {
    /// Its first bytes, which `bytes` has too.
    pub head: Vec<u8>,
    pub bytes: Bytes<'a>,
}

impl<'a> Unpacked<'a> {
    fn peek(mut bytes: Bytes<'a>) -> io::Result<Self> {
        let mut head = Vec::new();
        bytes.by_ref().take(HEAD).read_to_end(&mut head)?;
        Ok(Self {
            head: head.clone(),
            bytes: Box::new(Cursor::new(head).chain(bytes)),
        })
    }

    /// Goes by the content, since names mislead.
    pub fn new(bytes: impl Read + 'a, name: &str) -> Result<Self> {
        let (failed, packed) = (|cause| Error::io(name, cause), Rc::new(Cell::new(0)));
        let Self { head, bytes } = Self::peek(Box::new(Counted {
            inner: Box::new(bytes),
            count: packed.clone(),
            packed: None,
        }))
        .map_err(failed)?;
        let inner: Bytes =
            match head[..] {
                [0x1F, 0x8B, ..] => Box::new(Gzip(Some(GzDecoder::new(BufReader::with_capacity(
                    1 << 16,
                    bytes,
                ))))),
                #[cfg(feature = "archives")]
                [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Box::new(
                    lzma_rust2::XzReader::new_mem_limit(BufReader::new(bytes), true, XZ_MEMORY),
                ),
                _ => bytes,
            };
        Self::peek(Box::new(Counted {
            inner,
            count: Rc::default(),
            packed: Some(packed),
        }))
        .map_err(failed)
    }

    pub fn is_tar(&self) -> bool {
        self.head.get(257..262) == Some(b"ustar") && self.head[..257].contains(&0)
    }

    pub fn is_zip(&self) -> bool {
        self.head.starts_with(b"PK\x03\x04")
    }

    /// Fails if the bytes are those of a format that holds no text.
    pub fn refuse_binary(&self, name: &str) -> Result<()> {
        const NPZ: &str = "numpy.savez(\"model.npz\", P=P, R=R)";
        let cause: String = match self.head[..] {
            _ if self.is_zip() => "this is a workbook or a zip archive, which cannot be read here; save the sheet as CSV, or unpack it".into(),
            _ if self.is_tar() => "this is a tar archive, which cannot be read here; unpack it".into(),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => "this is an old or encrypted Excel workbook; save the sheet as CSV or .xlsx".into(),
            [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => "this is UTF-32 text; save it as UTF-8".into(),
            [0xFD, b'7', b'z', ..] | [b'7', b'z', 0xBC, ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => {
                "this is packed with xz, 7-Zip, zstd or bzip2, which cannot be read here; unpack it, or pack it with gzip".into()
            }
            [0x80, 2..=5, ..] => format!("this is a Python pickle, which is never loaded because that can run code; load it yourself, and save it with {NPZ}"),
            [b'M', b'A', b'T', b'L', b'A', b'B', b' ', b'0'..=b'9', b'.', ..] => format!("this is a MATLAB .mat file; load it with scipy.io.loadmat, and save it with {NPZ}"),
            [0x89, b'H', b'D', b'F', ..] => format!("this is an HDF5 file; load it with h5py, and save it with {NPZ}"),
            [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => format!("this is one NumPy array (.npy), but a model has two; save both with {NPZ}"),
            [b'P', b'A', b'R', b'1', 0x15, ..] | [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] => "this is a Parquet or Arrow file; load it with pandas, and save it with to_csv".into(),
            [b'X', b'\n', 0, 0, ..] | [b'R', b'D', b'X', b'2' | b'3', b'\n', ..] => "this is an R data file; save the table with write.csv".into(),
            _ => return Ok(()),
        };
        Err(Fault::new(cause).in_file(name).into())
    }
}
