//! `references`, `many_to_many`, `owns`, `splits` and `shares_table`.

use super::reader::without_mark;
use super::{Fields, Scope, Section, keys};
use crate::model::{JoinSide, KeyList, Located, ManyToMany, Name, Owns, Reference, Sharing, Split};
use crate::schema::{Deferral, OnChange};
use crate::yaml::Node;

pub(crate) const ON_CHANGE: [(&str, OnChange); 5] = [
    ("cascade", OnChange::Cascade),
    ("restrict", OnChange::Restrict),
    ("set_null", OnChange::SetNull),
    ("set_default", OnChange::SetDefault),
    ("no_action", OnChange::NoAction),
];

impl<'a> Scope<'a> {
    pub fn reference(self, name: Name, node: Node<'a>) -> Option<Reference> {
        let reader = self.reader;
        let fields = reader.short_or_fields(node, "a reference", keys::REFERENCE);
        let (to, optional) = without_mark(reader.text(fields.required("to")?)?);
        self.is_among(self.entities, "entity", &to);
        Some(Reference {
            name,
            to,
            optional,
            foreign_key: fields.identifiers("foreign_key"),
            principal_key: reader.texts(fields.get("principal_key")),
            on_delete: self.on_change(&fields, "on_delete"),
            on_update: self.on_change(&fields, "on_update"),
            one_to_one: fields.is_set("one_to_one"),
            inverse: fields.name("inverse"),
            index: fields.flag("index"),
            deferral: fields
                .choice("deferrable", &Deferral::WORDS.map(|(deferral, word)| (word, deferral)))
                .unwrap_or_default(),
            to_unique_index: fields.flag("alternate_key") == Some(false),
            shadow: fields.is_set("shadow"),
            stored_name: fields.identifier("name"),
            was: fields.was(),
            comment: fields.comment(),
        })
    }

    pub fn many_to_many(self, name: Name, node: Node<'a>) -> Option<ManyToMany> {
        let fields = self.reader.short_or_fields(node, "a many-to-many relationship", keys::MANY_TO_MANY);
        let (near, mut far) = (self.join_side(fields.get("near")), self.join_side(fields.get("far")));
        if far.on_delete.is_some() {
            fields.forbid(&["on_delete"], "beside the `on_delete` of `far`");
        } else {
            far.on_delete = self.on_change(&fields, "on_delete");
        }
        let key = fields.get("key").map(|node| {
            let fields = self.reader.short_or_fields(node, "a key", keys::JOIN_KEY);
            KeyList {
                properties: fields.identifiers("columns"),
                name: fields.identifier("name"),
                place: self.reader.place(node),
            }
        });
        Some(ManyToMany {
            name,
            to: self.reader.text(fields.required("to")?).filter(|to| self.is_among(self.entities, "entity", to))?,
            inverse: fields.name("inverse"),
            table: fields.identifier("table"),
            schema: fields.identifier("schema"),
            near,
            far,
            key: key.unwrap_or_default(),
            sqlite: self.sqlite(fields.get("sqlite")),
            was: fields.was(),
            comment: fields.comment(),
        })
    }

    fn join_side(self, node: Option<Node<'a>>) -> JoinSide {
        let side = |node| self.reader.short_or_fields(node, "a side of a join table", keys::JOIN_SIDE);
        let Some(fields) = node.map(side) else { return JoinSide::default() };
        if fields.get("index_name").is_some() {
            fields.forbid(&["index"], "beside `index_name`");
        }
        JoinSide {
            columns: fields.identifiers("columns"),
            stored_name: fields.identifier("name"),
            on_delete: self.on_change(&fields, "on_delete"),
            on_update: self.on_change(&fields, "on_update"),
            index: fields.flag("index"),
            index_name: fields.identifier("index_name"),
        }
    }

    pub fn owns(self, name: Name, node: Node<'a>) -> Option<Owns> {
        let reader = self.reader;
        let fields = reader.short_or_fields(node, "an owned value", keys::OWNS);
        let (ty, marked) = without_mark(reader.text(fields.required("type")?)?);
        let (many, json) = (fields.is_set("many"), fields.is_set("json"));
        let optional = self.nullable(&fields, marked);
        if json {
            fields.forbid(&["table", "schema", "key", "prefix", "columns"], "with `json`, which is one column");
        } else {
            fields.forbid(&["column"], "without `json`; `prefix` and `columns` name the columns");
            if !many && fields.get("table").is_none() {
                fields.forbid(&["schema", "key"], "without `table`");
            }
        }
        let column = |(path, column)| Some((reader.text(path)?, reader.identifier(column)?));
        let prefix = fields
            .get("prefix")
            .and_then(|node| if node.scalar() == Some("") { reader.text(node) } else { reader.identifier(node) });
        self.is_among(self.owned, "owned type", &ty).then(|| Owns {
            name,
            ty,
            // A list in a table is at most empty.
            optional: optional && (json || !many),
            many,
            json,
            prefix: prefix.map(|prefix| prefix.value),
            columns: reader.entries(fields.get("columns")).filter_map(column).collect(),
            column: fields.identifier("column"),
            table: fields.identifier("table"),
            schema: fields.identifier("schema"),
            key: fields.identifiers("key"),
            was: fields.was(),
            comment: fields.comment(),
        })
    }

    pub fn split(self, name: Node<'a>, node: Node<'a>) -> Option<Split> {
        let fields = self.reader.short_or_fields(node, "a split", keys::SPLIT);
        Some(Split {
            table: self.reader.identifier(name)?,
            schema: fields.identifier("schema"),
            properties: self.reader.texts(fields.required("properties")),
            key: fields.identifiers("key"),
        })
    }

    pub fn sharing(self, node: Node<'a>) -> Option<Sharing> {
        let fields = self.reader.short_or_fields(node, "`shares_table`", keys::SHARING);
        Some(Sharing {
            with: self
                .reader
                .text(fields.required("with")?)
                .filter(|with| self.is_among(self.entities, "entity", with))?,
            inverse: fields.name("inverse"),
            required: fields.is_set("required"),
        })
    }

    fn on_change(self, fields: &Fields<'a>, key: &str) -> Option<Located<OnChange>> {
        Some(self.reader.place(fields.get(key)?).holding(fields.choice(key, &ON_CHANGE)?))
    }

    fn is_among(self, section: &Section<'_>, kind: &str, name: &Name) -> bool {
        let known = section.contains_key(&name.value);
        if !known {
            self.reader.faults.unknown(
                name.place,
                format!("unknown {kind} `{name}`"),
                name,
                section.keys().map(String::as_str),
            );
        }
        known
    }
}
