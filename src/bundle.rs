//! A bundle: a copy of dbx with the migrations attached.
//!
//! ```text
//! runtime, padded with zeros to a multiple of ALIGNMENT
//! marker · version · CRC-32 of the runtime · length of the migrations · their SHA-256
//! migrations
//! marker
//! ```
//!
//! The alignment lets a bundle find its migrations without its last bytes. So one that was cut short refuses to run,
//! where it would otherwise pass for a plain dbx, and a signature may follow on Windows.

use std::fs::File;
use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::path::Path;

use sha2::{Digest, Sha256};

use crate::migrations::Migrations;
use crate::{Error, ErrorKind, Result};

const VERSION: u64 = 1;
const ALIGNMENT: u64 = 1 << 20;
const MAGIC: &[u8; 8] = b"dbxbundl";
/// Signing a Windows program changes its headers.
const WINDOWS_HEADERS: u64 = 4096;
/// Every dbx that can run this version of a bundle holds these bytes.
static RUNTIME_MARK: [u8; 24] = *b"\xf5dbx runs bundles of v1\xf5";

/// It holds its own offset, so that no constant in the runtime can pass for it.
fn marker(offset: u64) -> Vec<u8> {
    [*MAGIC, offset.to_le_bytes()].concat()
}

/// `runtime` is a dbx for any platform, or a bundle; `None` is this one.
pub(crate) fn write(migrations: &Migrations, runtime: Option<&Path>, output: &mut File) -> Result<()> {
    let own = std::env::current_exe().map_err(|cause| Error::io("find", Path::new("dbx"), &cause));
    let path = runtime.map_or(own, |runtime| Ok(runtime.to_owned()))?;
    let unreadable = |cause| Error::io("read", &path, &cause);
    let mut source = Image::open(&path).map_err(unreadable)?;
    let length = source.attachment().map_err(unreadable)?.unwrap_or(source.length);
    if runtime.is_some() && !source.is_runtime().map_err(unreadable)? {
        return Err(Error::new(ErrorKind::Files, format!("{} is not a dbx that can run this bundle", path.display()))
            .with_hint(
                "--runtime takes the dbx executable of this version, built for the platform that the bundle is for",
            ));
    }
    let packed = migrations.pack()?;
    let mut copy = || {
        let offset = length.next_multiple_of(ALIGNMENT);
        let padding = vec![0; (offset - length) as usize];
        let mut crc = source.crc(length)?;
        crc.update(&padding);
        io::copy(&mut source.part(0, length)?, output)?;
        let numbers = [VERSION, crc.finalize().into(), packed.len() as u64].map(u64::to_le_bytes).concat();
        let pieces: [&[u8]; 6] =
            [&padding, &marker(offset), &numbers, &Sha256::digest(&packed), &packed, &marker(offset)];
        pieces.into_iter().try_for_each(|piece| output.write_all(piece))
    };
    copy().map_err(|cause| Error::new(ErrorKind::Files, format!("cannot write the bundle: {cause}")))
}

/// The migrations attached to the running program. `None` in a plain dbx.
pub(crate) fn attached() -> Option<Result<Migrations>> {
    let mut image = Image::open(&std::env::current_exe().ok()?).ok()?;
    let damaged = |cause: io::Error| {
        Error::new(ErrorKind::Files, format!("this bundle is damaged: {cause}"))
            .with_hint("nothing was run; copy the bundle again, or make a new one")
    };
    let offset = image.attachment().transpose()?;
    Some(
        offset
            .and_then(|offset| image.verified_migrations(offset))
            .map_err(damaged)
            .and_then(|packed| Migrations::unpack(&packed)),
    )
}

struct Image {
    file: File,
    length: u64,
}

impl Image {
    fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self { length: file.metadata()?.len(), file })
    }

    fn part(&mut self, offset: u64, length: u64) -> io::Result<io::Take<&File>> {
        self.file.seek(SeekFrom::Start(offset))?;
        Ok((&self.file).take(length))
    }

    /// Fewer at the end of the file.
    fn bytes(&mut self, offset: u64, length: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.part(offset, length)?.read_to_end(&mut bytes).map(|_| bytes)
    }

    /// Where the runtime ends, if anything is attached.
    fn attachment(&mut self) -> io::Result<Option<u64>> {
        for offset in (1..=self.length / ALIGNMENT).rev().map(|page| page * ALIGNMENT) {
            if self.bytes(offset, 16)? == marker(offset) {
                return Ok(Some(offset));
            }
        }
        match self.bytes(self.length.saturating_sub(16), 8)? == MAGIC {
            true => Err(io::Error::other("its migrations are not where they were put")),
            false => Ok(None),
        }
    }

    fn is_for_windows(&mut self) -> io::Result<bool> {
        Ok(self.bytes(0, 2)? == b"MZ")
    }

    fn crc(&mut self, end: u64) -> io::Result<crc32fast::Hasher> {
        let start = if self.is_for_windows()? { WINDOWS_HEADERS.min(end) } else { 0 };
        let (mut crc, mut buffer) = (crc32fast::Hasher::new(), vec![0; 64 << 10]);
        let mut runtime = self.part(start, end - start)?;
        loop {
            match runtime.read(&mut buffer)? {
                0 => return Ok(crc),
                read => crc.update(&buffer[..read]),
            }
        }
    }

    fn is_runtime(&mut self) -> io::Result<bool> {
        let mark = std::hint::black_box(&RUNTIME_MARK);
        let bytes = self.bytes(0, self.length)?;
        let mut rest = &bytes[..];
        while rest.skip_until(mark[0])? > 0 {
            if rest.starts_with(&mark[1..]) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn verified_migrations(&mut self, offset: u64) -> io::Result<Vec<u8>> {
        let require = |holds: bool, problem: &str| if holds { Ok(()) } else { Err(io::Error::other(problem)) };
        let attachment = self.bytes(offset + 16, self.length)?;
        let cut = || io::Error::other("it is cut short");
        let mut rest = &attachment[..];
        let mut number = || {
            rest.split_off(..8).and_then(<[u8]>::first_chunk).map(|bytes| u64::from_le_bytes(*bytes)).ok_or_else(cut)
        };
        let (version, crc, length) = (number()?, number()?, number()?);
        require(version == VERSION, &format!("it is in format {version}, and its runtime reads format {VERSION}"))?;
        let digest = rest.split_off(..32).ok_or_else(cut)?;
        let packed = usize::try_from(length).ok().and_then(|length| rest.split_off(..length)).ok_or_else(cut)?;
        require(Sha256::digest(packed)[..] == *digest, "its migrations do not match their checksum")?;
        let signature = rest.strip_prefix(&marker(offset)[..]);
        let may_be_signed = self.is_for_windows()?;
        require(signature.is_some_and(|signature| signature.is_empty() || may_be_signed), "it does not end as it did")?;
        require(u64::from(self.crc(offset)?.finalize()) == crc, "its runtime does not match its checksum")?;
        Ok(packed.to_vec())
    }
}
