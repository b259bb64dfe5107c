//! Refuses what one of the model's providers could not create.

use foldhash::{HashMap, HashMapExt};

use super::draft::{Draft, ObjectKind};
use super::expressions::reads_clock;
use super::{ColumnId, Mapper, TableId};
use crate::Provider;
use crate::dialect::{self, ModelRules, NameLimit};
use crate::model::Place;
use crate::schema::{TableName, Type};

const HISTORY_TABLE: &str = "__dbx_migrations";

/// A schema and a name as the model has them.
type Claim<'a> = (Option<&'a str>, &'a str, Place);

/// Names that must differ from one another on one engine.
struct Namespace<'a, 'm> {
    mapper: &'a Mapper<'m>,
    provider: Provider,
    rules: &'a ModelRules,
    /// By schema and name as the engine compares them.
    taken: HashMap<(Option<String>, String), Claim<'a>>,
}

impl<'a> Namespace<'a, '_> {
    fn claim(&mut self, schema: Option<&'a str>, name: &'a str, place: Place, hint: &str) {
        let fold = |name: &str| if self.rules.case_sensitive { name.to_owned() } else { name.to_lowercase() };
        let home =
            schema.filter(|schema| Some(*schema) != self.rules.default_schema && self.rules.default_schema.is_some());
        let Some((other_schema, other, there)) = self.taken.insert((home.map(fold), fold(name)), (schema, name, place))
        else {
            return;
        };
        let (this, that) = (TableName::new(schema, name), TableName::new(other_schema, other));
        let message = match () {
            () if this == that => format!("the name `{this}` is used twice"),
            () if name != other => {
                format!("`{this}` and `{that}` clash on {}, which ignores letter case", self.provider)
            }
            () if self.rules.default_schema.is_none() => {
                format!("`{this}` and `{that}` clash on {}, which has no schemas", self.provider)
            }
            () => format!("`{this}` and `{that}` are the same name on {}", self.provider),
        };
        let hint = format!("the other is at {}; {hint}", self.mapper.model.sources.describe(there.min(place)));
        self.mapper.faults.add(there.max(place), message, hint);
    }
}

impl Mapper<'_> {
    pub fn check_engines(&self) {
        for &provider in &self.model.settings.providers {
            let rules = dialect::model_rules(provider);
            self.check_lengths(provider, rules.limits.name);
            self.check_clashes(provider, &rules);
            self.table_ids().for_each(|table| self.check_table(provider, &rules, table));
            if rules.limits.single_cascade_path {
                self.check_cascades(provider);
            }
        }
    }

    fn check_lengths(&self, provider: Provider, limit: NameLimit) {
        let most = match limit {
            NameLimit::None => return,
            NameLimit::Bytes(most) => format!("{most} bytes"),
            NameLimit::Utf16Units(most) => format!("{most} characters"),
        };
        for name in self.given_names.iter().filter(|name| !limit.allows(name)) {
            let message = format!("`{name}` is too long for {provider}, whose limit is {most}");
            self.faults.add(name.place, message, "shorten it; only derived names are cut to fit");
        }
    }

    fn check_clashes(&self, provider: Provider, rules: &ModelRules) {
        const RENAME_TABLE: &str = "give one of them another `table` or `name`";
        const RENAME_OBJECT: &str = "give one of them another `name`";
        let namespace = || Namespace { mapper: self, provider, rules, taken: HashMap::new() };
        let (mut shared, mut clashing) = (namespace(), Vec::new());
        for Draft { table, place, .. } in &self.tables {
            let before = shared.taken.len();
            shared.claim(table.name.schema.as_deref(), &table.name.name, *place, RENAME_TABLE);
            clashing.push(shared.taken.len() == before);
            let reserved = |prefix: &str| {
                table.name.name.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
            };
            if table.name.name.eq_ignore_ascii_case(HISTORY_TABLE) || rules.reserved_prefix.is_some_and(reserved) {
                self.faults.add(
                    *place,
                    format!("the table name `{}` is reserved", table.name.name),
                    "give another with `table`",
                );
            }
        }
        for (view, mapped) in self.model.views.values().zip(self.views.values()) {
            let place = view.stored_name.as_ref().unwrap_or(&view.name).place;
            shared.claim(mapped.name.schema.as_deref(), &mapped.name.name, place, RENAME_TABLE);
        }
        for (Draft { table, notes, objects, .. }, clashing) in self.tables.iter().zip(clashing) {
            let (mut columns, mut own) = (namespace(), namespace());
            for (column, note) in table.columns.iter().zip(notes) {
                columns.claim(None, &column.name, note.place, "give one of them another `column` or `prefix`");
            }
            // The names derived from a table that clashes would only repeat that fault.
            for (kind, name) in objects.iter().filter(|_| !clashing && columns.taken.len() == notes.len()) {
                let before = own.taken.len();
                own.claim(None, name, name.place, RENAME_OBJECT);
                let in_schema = match kind {
                    ObjectKind::Key => rules.keys_named_in_schema,
                    ObjectKind::Index => rules.indexes_named_in_schema,
                    ObjectKind::Constraint => rules.constraints_named_in_schema,
                };
                if in_schema && own.taken.len() > before {
                    shared.claim(table.name.schema.as_deref(), name, name.place, RENAME_OBJECT);
                }
            }
        }
    }

    fn check_table(&self, provider: Provider, rules: &ModelRules, id: TableId) {
        let Draft { table, place, links, .. } = &self.tables[id.0];
        if table.columns.len() > rules.limits.columns {
            let message = format!(
                "{} has {} columns, and {provider} allows {}",
                table.name,
                table.columns.len(),
                rules.limits.columns
            );
            self.faults.add(*place, message, "move some properties into a split");
        }
        for check in table.checks.iter().filter(|check| !rules.clock_in_checks && reads_clock(&check.condition)) {
            let declared = self.tables[id.0].objects.iter().find(|(_, name)| name.value == check.name);
            let (place, message) =
                (declared.map_or(*place, |(_, name)| name.place), format!("a check cannot use the time on {provider}"));
            self.faults.add(
                place,
                message,
                "compare with a column whose default is now(), or write raw SQL for each provider",
            );
        }
        self.column_ids(id).for_each(|column| self.check_column(provider, rules, column));
        for link in links.iter().filter(|_| rules.exact_foreign_key_types) {
            for (&column, &key) in link.columns.iter().zip(&link.principal_columns) {
                let (own, wanted) = (&self.column(column).ty, &self.column(key).ty);
                let known = !self.note(column).untyped && !self.note(key).untyped;
                let native = own.native.contains_key(&provider) || wanted.native.contains_key(&provider);
                if known && !native && own.model != wanted.model && super::types::comparable(own.model, wanted.model) {
                    self.report_mismatch(column, key, &format!("; {provider} needs them equal"));
                }
            }
        }
    }

    fn check_column(&self, provider: Provider, rules: &ModelRules, id: ColumnId) {
        let (table, column, note) = (self.table(id.table), self.column(id), self.note(id));
        let refuse =
            |problem: String, hint: &str| self.faults.add(note.place, format!("`{}` {problem}", column.origin()), hint);
        let most = rules.limits.decimal_precision;
        if matches!(column.ty.model, Type::Decimal { precision, .. } if precision > most)
            && !note.implied
            && !column.ty.native.contains_key(&provider)
        {
            refuse(
                format!("has a precision above {most}, the most on {provider}"),
                "lower it, or give a `column_type`",
            );
        }
        if column.is_identity()
            && !rules.identity_outside_key
            && table.key_columns() != std::slice::from_ref(&column.name)
        {
            refuse(
                format!("is an identity but not the whole key, which {provider} needs"),
                "make it the key, or remove `generated`",
            );
        }
        if column.nullable
            && !rules.nullable_alternate_keys
            && table.alternate_keys.iter().any(|key| key.columns.contains(&column.name))
        {
            let problem = format!("is optional and in an alternate key, where {provider} allows a single NULL");
            refuse(problem, "make it required, or use a unique index");
        }
    }
}
