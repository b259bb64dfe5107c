//! Writes a case as the YAML that it is read from.

use std::fmt::{self, Display, Formatter};

use serde_json::Value as Json;

use super::{Action, Added, Applies, Case, Cell, Step};

impl Display for Case {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "- name: {}", self.name)?;
        for (key, names) in [("engines", &self.engines), ("modes", &self.modes)] {
            if !names.is_empty() {
                writeln!(f, "  {key}: [{}]", names.join(", "))?;
            }
        }
        if self.migrator.is_owner {
            writeln!(f, "  role: owner")?;
        }
        if !self.migrator.settings.is_empty() {
            writeln!(f, "  settings: {}", self.migrator.settings.iter().cloned().collect::<Json>())?;
        }
        writeln!(f, "  steps:")?;
        self.steps
            .iter()
            .try_for_each(|step| writeln!(f, "    - {}", entries(step).join("\n").replace('\n', "\n      ")))
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Any => f.write_str(".any"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Number(number) => f.write_str(&number.to_plain_string()),
            Self::Text(text) => f.write_str(&quoted(text)),
            Self::Json(json) => write!(f, "{json}"),
        }
    }
}

pub fn rows_text(rows: &[Vec<Cell>]) -> String {
    list(rows.iter().map(|row| list(row.iter().map(Cell::to_string))))
}

fn entries(step: &Step) -> Vec<String> {
    let mut entries: Vec<String> = step.only.iter().map(|engine| format!("only: {engine}")).collect();
    match &step.action {
        Action::Model(change) => {
            match &change.added {
                Added::One => {}
                Added::OneEvenIfEmpty => entries.push("unchanged: maybe".to_owned()),
                Added::Unchanged => entries.push("unchanged: true".to_owned()),
                Added::Refused(pattern) => entries.push(format!("refused: {}", quoted(pattern))),
            }
            entries.extend(outcome(&change.applies));
            if !change.flags.is_empty() {
                entries.push(format!("flags: {}", list(change.flags.iter().cloned())));
            }
            for (key, files) in [("files", &change.files), ("append", &change.append)] {
                if !files.is_empty() {
                    entries.push(format!("{key}: {}", files.iter().cloned().collect::<Json>()));
                }
            }
            entries.push(format!("model: {}", scalar(&change.model)));
        }
        Action::Goto(position, applies) => {
            entries.extend([format!("goto: {position}")].into_iter().chain(outcome(applies)))
        }
        Action::Sql(sql) => entries.push(format!("sql: {}", scalar(sql))),
        Action::Query(sql, rows) => {
            entries.extend([format!("query: {}", scalar(sql)), format!("rows: {}", rows_text(rows))])
        }
        Action::Rejects(sql) => entries.push(format!("rejects: {}", scalar(sql))),
        Action::Outline(lines) => entries.push(format!("outline: {}", list(lines.iter().map(|line| quoted(line))))),
        Action::ByHand(object) => {
            entries.push(format!("by_hand: {}", scalar(&object.make)));
            entries.extend(object.may_stop.iter().map(|pattern| format!("may_stop: {}", quoted(pattern))));
            entries.push(format!("unmake: {}", scalar(&object.unmake)));
            if let Some((sql, rows)) = &object.kept {
                entries.extend([format!("kept: {}", scalar(sql)), format!("rows: {}", rows_text(rows))]);
            }
        }
        Action::Meanwhile(writer) => {
            entries.extend([format!("meanwhile: {}", scalar(&writer.first)), format!("then: {}", scalar(&writer.then))])
        }
    }
    entries
}

fn outcome(applies: &Applies) -> Option<String> {
    match applies {
        Applies::Always => None,
        Applies::Fails(pattern) => Some(format!("fails: {}", quoted(pattern))),
        Applies::MayFail(pattern) => Some(format!("may_fail: {}", quoted(pattern))),
    }
}

fn scalar(text: &str) -> String {
    match text.strip_suffix('\n') {
        _ if text.contains('\r') => quoted(text),
        Some(lines) => format!("|\n  {}", lines.replace('\n', "\n  ")),
        None if text.contains('\n') => quoted(text),
        None => format!("'{}'", text.replace('\'', "''")),
    }
}

fn quoted(text: &str) -> String {
    Json::from(text).to_string()
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}
