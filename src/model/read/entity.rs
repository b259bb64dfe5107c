//! `entities`, `aspects`, `owned` and `views`.

use std::rc::Rc;

use super::{Scope, keys};
use crate::model::{
    Aspect, Check, Csv, Entity, Index, KeyList, Located, Name, OwnedType, SeedSource, SqliteTable, View,
};
use crate::schema::SqliteOptions;
use crate::yaml::Node;

impl<'a> Scope<'a> {
    pub fn entity(self, name: Name, node: Node<'a>) -> Entity {
        let reader = self.reader;
        let fields = reader.fields(node, "an entity", keys::ENTITY);
        if fields.get("shares_table").is_some() {
            fields.forbid(&["table", "schema", "splits", "sqlite"], "on an entity that shares another's table");
        }
        Entity {
            name,
            table: fields.identifier("table"),
            schema: fields.identifier("schema"),
            was: fields.was(),
            comment: fields.comment(),
            aspects: reader.texts(fields.get("aspects")),
            key: fields.get("key").map(|node| self.key(node)),
            properties: self.properties(fields.get("properties")),
            alternate_keys: reader.items(fields.get("alternate_keys")).map(|node| self.key(node)).collect(),
            indexes: self.indexes(fields.get("indexes")),
            checks: self.checks(fields.get("checks")),
            references: reader.named(fields.get("references"), |name, node| self.reference(name, node).map(Rc::new)),
            many_to_many: reader
                .named(fields.get("many_to_many"), |name, node| self.many_to_many(name, node).map(Rc::new)),
            owns: reader.named(fields.get("owns"), |name, node| self.owns(name, node).map(Rc::new)),
            splits: reader.entries(fields.get("splits")).filter_map(|(name, node)| self.split(name, node)).collect(),
            shares_table: fields.get("shares_table").and_then(|node| self.sharing(node)),
            soft_delete: fields.text("soft_delete"),
            tenant: fields.text("tenant"),
            seed: fields.get("seed").and_then(|node| self.seed(node)),
            sqlite: self.sqlite(fields.get("sqlite")),
        }
    }

    pub fn sqlite(self, node: Option<Node<'a>>) -> SqliteTable {
        let Some(fields) = node.map(|node| self.reader.fields(node, "`sqlite`", keys::SQLITE)) else {
            return SqliteTable::default();
        };
        let options = SqliteOptions {
            strict: fields.is_set("strict"),
            without_rowid: fields.is_set("without_rowid"),
            no_rebuild: fields.is_set("no_rebuild"),
        };
        if options.without_rowid {
            fields.forbid(&["nullable_key"], "beside `without_rowid`, whose key is never NULL");
        }
        SqliteTable { options, nullable_key: self.reader.texts(fields.get("nullable_key")) }
    }

    pub fn aspect(self, name: Name, node: Node<'a>) -> Aspect {
        let fields = self.reader.fields(node, "an aspect", keys::ASPECT);
        Aspect {
            name,
            text_len: node.text_len(),
            comment: fields.comment(),
            properties: self.properties(fields.get("properties")),
            indexes: self.indexes(fields.get("indexes")),
            checks: self.checks(fields.get("checks")),
            soft_delete: fields.text("soft_delete"),
            tenant: fields.text("tenant"),
        }
    }

    pub fn owned_type(self, name: Name, node: Node<'a>) -> OwnedType {
        let fields = self.reader.fields(node, "an owned type", keys::OWNED);
        if fields.get("owns").is_none() {
            fields.required("properties");
        }
        OwnedType {
            name,
            text_len: node.text_len(),
            comment: fields.comment(),
            properties: self.properties(fields.get("properties")),
            owns: self.reader.named(fields.get("owns"), |name, node| self.owns(name, node).map(Rc::new)),
        }
    }

    pub fn view(self, name: Name, node: Node<'a>) -> View {
        let fields = self.reader.fields(node, "a view", keys::VIEW);
        let mut sql = fields.required("sql").map(|node| self.reader.per_provider(node)).unwrap_or_default();
        for text in sql.values_mut() {
            text.truncate(text.trim_end_matches(|letter: char| letter == ';' || letter.is_whitespace()).len());
        }
        View {
            name,
            stored_name: fields.identifier("name"),
            schema: fields.identifier("schema"),
            sql,
            properties: self.view_properties(fields.get("properties")),
            comment: fields.comment(),
        }
    }

    fn key(self, node: Node<'a>) -> KeyList {
        let fields = self.reader.short_or_fields(node, "a key", keys::KEY);
        let properties = self.reader.texts(fields.required("properties"));
        KeyList { properties, name: fields.identifier("name"), place: self.reader.place(node) }
    }

    fn indexes(self, node: Option<Node<'a>>) -> Vec<Rc<Index>> {
        self.reader.items(node).filter_map(|node| self.index(node).map(Rc::new)).collect()
    }

    fn index(self, node: Node<'a>) -> Option<Index> {
        let reader = self.reader;
        let fields = reader.short_or_fields(node, "an index", keys::INDEX);
        let method = fields.text("method");
        let is_word = |method: &Name| {
            !method.is_empty() && method.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
        };
        if let Some(method) = method.as_ref().filter(|method| !is_word(method)) {
            reader.faults.add(
                method.place,
                format!("`{method}` is no index method"),
                "write one word, such as gin or brin",
            );
        }
        Some(Index {
            properties: reader.texts(Some(fields.required("properties")?)).into_iter().map(with_direction).collect(),
            name: fields.identifier("name"),
            include: reader.texts(fields.get("include")),
            unique: fields.is_set("unique"),
            filter: fields.get("filter").and_then(|node| reader.expression(node, self.providers)),
            method: method.map(|method| method.to_ascii_lowercase()),
            place: reader.place(node),
        })
    }

    fn checks(self, node: Option<Node<'a>>) -> Vec<Rc<Check>> {
        let check = |(key, node): (Node<'a>, Node<'a>)| {
            let long = node.get("sql").map(|_| self.reader.fields(node, "a check", keys::CHECK));
            let condition = long.as_ref().map_or(Some(node), |fields| fields.required("sql"))?;
            Some(Rc::new(Check {
                name: self.reader.identifier(key)?,
                stored_name: long.and_then(|fields| fields.identifier("name")),
                condition: self.reader.expression(condition, self.providers)?,
            }))
        };
        self.reader.entries(node).filter_map(check).collect()
    }

    fn seed(self, node: Node<'a>) -> Option<Located<SeedSource>> {
        if node.is_list() {
            return (node.items().len() > 0)
                .then(|| self.reader.place(node).holding(SeedSource::Rows(node.bookmark())));
        }
        if node.get("csv").is_none() {
            let hint = "write a list of rows, each after a `-`, or `{ csv: FILE }`";
            self.reader.fault(node, format!("`seed` cannot be {}", node.describe()), hint);
            return None;
        }
        let fields = self.reader.fields(node, "`seed`", keys::SEED);
        let path = self.reader.text(fields.required("csv")?)?;
        Some(path.place.holding(SeedSource::Csv(Csv {
            path: path.value,
            file: None,
            decimal_comma: fields.choice("decimal_mark", &[("point", false), ("comma", true)]),
            month_first: fields.choice("date_order", &[("dmy", false), ("mdy", true)]),
            ignore: self.reader.texts(fields.get("ignore")),
        })))
    }
}

/// Takes `asc` or `desc` off a property's name.
fn with_direction(name: Name) -> (Name, bool) {
    match name.rsplit_once(' ') {
        Some((property, word)) if ["asc", "desc"].iter().any(|direction| word.eq_ignore_ascii_case(direction)) => {
            (name.place.holding(property.trim_end().to_owned()), word.eq_ignore_ascii_case("desc"))
        }
        _ => (name, false),
    }
}
