//! Opens, creates and deletes a database file.

use std::path::Path;

use rusqlite::OpenFlags;

use super::Location;
use super::driver::Driver;
use crate::database::{Database, Options, Server};
use crate::{Error, ErrorKind, Result};

impl Server for Location {
    fn open(&self, options: &Options) -> Result<Option<Box<dyn Database>>> {
        let connection = match self {
            Self::Memory => rusqlite::Connection::open_in_memory(),
            Self::File(path) if !path.try_exists().map_err(|cause| Error::io("open", path, &cause))? => {
                return Ok(None);
            }
            Self::File(path) => connect(path, OpenFlags::empty()),
        };
        // The driver does its own waiting, which it reports.
        let connection =
            connection.and_then(|connection| connection.busy_timeout(Default::default()).map(|()| connection));
        let connection =
            connection.map_err(|cause| Error::new(ErrorKind::Connection, format!("cannot open {self}: {cause}")))?;
        let mut driver = Driver::new(connection, options.clone());
        driver.has_history().map_err(|cause| cause.map_message(|why| format!("cannot open {self}: {why}")))?;
        Ok(Some(Box::new(driver)))
    }

    fn create(&self, _: &Options) -> Result<bool> {
        let Self::File(path) = self else { return Ok(false) };
        if let Some(folder) = path.parent() {
            std::fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))?;
        }
        let is_new = !path.exists();
        // Through SQLite, since closing a file of our own would drop the locks of this process's other connections.
        connect(path, OpenFlags::SQLITE_OPEN_CREATE)
            .map_err(|cause| Error::new(ErrorKind::Connection, format!("cannot create {self}: {cause}")))?;
        Ok(is_new)
    }

    #[cfg(feature = "cli")]
    fn remove(&self, _: &Options) -> Result<bool> {
        use std::io::{ErrorKind::NotFound, Read};
        const HEADER: &[u8] = b"SQLite format 3\0";

        let Self::File(given) = self else { return Ok(false) };
        let mut header = Vec::new();
        match std::fs::File::open(given).and_then(|file| file.take(HEADER.len() as u64).read_to_end(&mut header)) {
            Err(cause) if cause.kind() == NotFound => return Ok(false),
            read => read.map_err(|cause| Error::io("read", given, &cause))?,
        };
        if !(header.is_empty() || header == HEADER) {
            return Err(Error::new(ErrorKind::Connection, format!("{} is not a SQLite database", given.display()))
                .with_hint("check the connection string; nothing was deleted"));
        }
        let path = given.canonicalize().map_err(|cause| Error::io("read", given, &cause))?;
        for suffix in ["", "-wal", "-shm", "-journal", super::lock::SUFFIX] {
            let mut file = path.clone();
            file.as_mut_os_string().push(suffix);
            match std::fs::remove_file(&file) {
                Err(cause) if cause.kind() != NotFound => return Err(Error::io("delete", &file, &cause)),
                _ => {}
            }
        }
        Ok(true)
    }
}

fn connect(path: &Path, flags: OpenFlags) -> rusqlite::Result<rusqlite::Connection> {
    // The leading `./` keeps SQLite from reading a name such as `file:x` as a URI.
    let flags = flags | OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    rusqlite::Connection::open_with_flags(Path::new(".").join(path), flags)
}
