//! libpq's password file: lines of `host:port:database:user:password`, where `*` matches anything.

use std::path::{Path, PathBuf};

/// `unix` lies in the home folder, and `windows` in the application data's `postgresql` folder.
pub(super) fn libpq_file(unix: &str, windows: &str) -> Option<PathBuf> {
    if cfg!(windows) {
        std::env::var_os("APPDATA").map(|folder| Path::new(&folder).join("postgresql").join(windows))
    } else {
        std::env::home_dir().map(|home| home.join(unix))
    }
}

/// Like libpq, this passes over a file that others can read.
pub(super) fn password(file: Option<&str>, wanted: [&str; 4]) -> Option<String> {
    let path = file.map(PathBuf::from).or_else(|| libpq_file(".pgpass", "pgpass.conf"))?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?) & 0o077 != 0 {
        return None;
    }
    find(&crate::text::read(&path).ok()?, wanted)
}

fn find(text: &str, wanted: [&str; 4]) -> Option<String> {
    text.lines().filter(|line| !line.starts_with('#')).map(fields).find_map(|fields| {
        let matches = fields.iter().zip(wanted).all(|(field, wanted)| field == "*" || field == wanted);
        fields.into_iter().nth(4).filter(|_| matches)
    })
}

fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field) = (Vec::new(), String::new());
    let mut letters = line.chars();
    while let Some(letter) = letters.next() {
        match letter {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(letters.next().unwrap_or('\\')),
            _ => field.push(letter),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_matching_line_wins() {
        let text = "# a:b:c:d:e\nother:*:*:*:no\r\ndb:5432:*:ann:a\\:b\\\\c\r\n*:*:*:*:last\n";
        assert_eq!(super::find(text, ["db", "5432", "shop", "ann"]).as_deref(), Some("a:b\\c"));
        assert_eq!(super::find(text, ["db", "5433", "shop", "ann"]).as_deref(), Some("last"));
        assert_eq!(super::find("db:5432", ["db", "5432", "shop", "ann"]), None);
    }
}
