//! `properties`.

use std::rc::Rc;

use super::reader::without_mark;
use super::{Fields, Scope, enums, keys};
use crate::model::{Located, Name, Property, json_of, value_of};
use crate::schema::{Counter, Expr, Type};
use crate::yaml::Node;

#[rustfmt::skip]
pub(in crate::model) const TYPE_NAMES: [&str; 18] = [
    "bool", "byte", "short", "int", "long", "float", "double", "decimal", "string", "bytes", "uuid", "date", "time",
    "datetime", "datetimeoffset", "duration", "json", "rowversion",
];

/// The keys that only a table's column can honour.
#[rustfmt::skip]
const STORAGE_KEYS: [&str; 11] = [
    "order", "default", "default_sql", "computed", "stored", "generated", "on_update", "concurrency", "unique", "index",
    "shadow",
];

impl<'a> Scope<'a> {
    pub fn properties(self, node: Option<Node<'a>>) -> Vec<Rc<Property>> {
        self.reader.named(node, |name, node| Some(Rc::new(self.property(name, &self.property_fields(node)))))
    }

    pub fn view_properties(self, node: Option<Node<'a>>) -> Vec<Rc<Property>> {
        self.reader.named(node, |name, node| {
            let fields = self.property_fields(node);
            fields.forbid(&STORAGE_KEYS, "in a view");
            Some(Rc::new(self.property(name, &fields)))
        })
    }

    fn property_fields(self, node: Node<'a>) -> Fields<'a> {
        self.reader.short_or_fields(node, "a property", keys::PROPERTY)
    }

    fn property(self, name: Name, fields: &Fields<'a>) -> Property {
        let Self { reader, providers, .. } = self;
        let mut property = Property::new(name, Type::TEXT);
        property.untyped = self.read_type(&mut property, fields).is_none();
        // An engine that the map omits has no default, which is worth a warning but loses nothing.
        let default_sql = fields.get("default_sql").and_then(|node| reader.expression(node, &[])).map(Box::new);
        let expression = |key| reader.expression(fields.get(key)?, providers).map(Box::new);
        let hint_sql = |key| reader.hint_sql(fields.get(key)?, providers).map(Box::new);
        let per_provider = |key| fields.get(key).map(|node| reader.per_provider(node)).unwrap_or_default();
        let literal =
            fields.get("default").filter(|_| !property.untyped).and_then(|node| self.literal(&property, node));
        let counters = Counter::ALL.map(|counter| (counter.word(), Some(counter)));
        let generated = fields.choice("generated", &[&counters[..], &[("never", None)]].concat());
        let property = Property {
            column: fields.identifier("column"),
            column_type: fields.get("column_type").map(|node| reader.column_type(node)).unwrap_or_default(),
            order: fields.number("order"),
            default: literal.map(Box::new).or(default_sql),
            computed: expression("computed"),
            stored: fields.is_set("stored"),
            identity: generated.map(|counter| counter.is_some()),
            counter: generated.flatten().unwrap_or_default(),
            on_update: expression("on_update"),
            concurrency: fields.is_set("concurrency") || property.ty == Type::RowVersion,
            shadow: fields.is_set("shadow"),
            ignore: fields.is_set("ignore"),
            unique: fields.is_set("unique"),
            index: fields.is_set("index"),
            comment: fields.comment(),
            collation: per_provider("collation"),
            was: fields.was(),
            backfill: hint_sql("backfill"),
            convert: hint_sql("convert"),
            rust_type: fields.string("rust_type"),
            ..property
        };
        self.check_combinations(&property, fields);
        property
    }

    fn read_type(self, property: &mut Property, fields: &Fields<'a>) -> Option<()> {
        let faults = self.reader.faults;
        let (name, marked) = without_mark(self.reader.text(fields.required("type")?)?);
        property.nullable = self.nullable(fields, marked);
        let enumeration = self.enums.get(&name.value);
        let ty = match (enumeration, Type::parse(&name)) {
            (Some(found), _) => match enums::store(fields) {
                Some(store) if !(store.is_string() && found.store.is_string()) => store,
                _ => found.store,
            },
            (None, Ok(Some(ty))) => ty,
            (None, Ok(None)) => return self.unknown_type(&name),
            (None, Err(problem)) => {
                faults.add(name.place, problem, "sizes are written string(100), bytes(16) or decimal(18,2)");
                return None;
            }
        };
        if enumeration.is_none() {
            fields.forbid(&["store"], "on a type that is no enum");
            if name.contains('(') {
                fields.forbid(&["length", "precision", "scale"], &format!("beside the size in `{name}`"));
            }
        }
        property.ty = self.with_facets(ty, fields, &name)?;
        if let Some(found) = enumeration {
            if property.ty != found.store {
                enums::check_fit(self.reader, found, property.ty, name.place);
            }
            property.enumeration = Some(name.value);
        }
        Some(())
    }

    /// From a trailing `?` and from `nullable`.
    pub fn nullable(self, fields: &Fields<'a>, marked: bool) -> bool {
        let flag = fields.flag("nullable");
        if let Some(node) = fields.get("nullable").filter(|_| marked && flag == Some(false)) {
            self.reader.fault(node, "`nullable: false` contradicts the `?` of the type", "remove one of them");
        }
        marked || flag == Some(true)
    }

    fn unknown_type(self, name: &Name) -> Option<()> {
        let (faults, word) = (self.reader.faults, name.split('(').next().unwrap_or_default().trim());
        let message = format!("unknown type `{word}`");
        let native = match word.to_ascii_lowercase().as_str() {
            "varchar" | "nvarchar" | "char" | "nchar" => Some("string"),
            "integer" => Some("int"),
            "bigint" => Some("long"),
            "smallint" => Some("short"),
            "numeric" | "money" => Some("decimal"),
            "real" => Some("float"),
            "bit" => Some("bool"),
            "blob" | "bytea" | "binary" | "varbinary" => Some("bytes"),
            "timestamp" | "datetime2" => Some("datetime"),
            "timestamptz" => Some("datetimeoffset"),
            _ => None,
        };
        if self.entities.contains_key(word) {
            faults.add(name.place, format!("`{word}` is an entity, not a type"), "move this line under `references`");
        } else if self.owned.contains_key(word) {
            faults.add(name.place, format!("`{word}` is an owned type"), "move this line under `owns`");
        } else if self.enums.contains_key(word) {
            faults.add(name.place, format!("the enum `{word}` takes no size"), "give `length` beside `type`");
        } else if let Some(ty) = native {
            faults.add(name.place, message, format!("write `{ty}`; `column_type` names an engine's own type"));
        } else {
            faults.unknown(
                name.place,
                message,
                word,
                TYPE_NAMES.into_iter().chain(self.enums.keys().map(String::as_str)),
            );
        }
        None
    }

    fn with_facets(self, ty: Type, fields: &Fields<'a>, name: &Name) -> Option<Type> {
        let refuse = |message: &str, hint: &str| {
            self.reader.faults.add(name.place, message, hint);
            None
        };
        let length = |own: Option<u32>| match fields.get("length") {
            Some(node) if node.text().eq_ignore_ascii_case("max") => None,
            _ => fields.number("length").or(own),
        };
        let fixed = fields.is_set("fixed_length");
        let (sized, foreign): (_, &[&str]) = match ty {
            Type::String { length: own, .. } => {
                let unicode = fields.flag("unicode").unwrap_or(true);
                (Type::String { length: length(own), unicode, fixed }, &["precision", "scale"])
            }
            Type::Bytes { length: own, .. } => {
                (Type::Bytes { length: length(own), fixed }, &["precision", "scale", "unicode"])
            }
            Type::Decimal { precision, scale } => {
                let given: Option<u32> = fields.number("precision");
                let scale = fields.number("scale").unwrap_or(if given.is_some() { 0 } else { scale.into() });
                match Type::decimal(given.unwrap_or(precision.into()), scale) {
                    Ok(ty) => (ty, &["length", "unicode", "fixed_length"]),
                    Err(problem) => return refuse(&problem, "correct `precision` or `scale`"),
                }
            }
            _ => (ty, &["length", "precision", "scale", "unicode", "fixed_length"]),
        };
        if let Some(key) = foreign.iter().find(|key| fields.get(key).is_some()) {
            fields.forbid(&[key], &format!("on the type {ty}"));
        }
        match sized {
            Type::String { length, .. } | Type::Bytes { length, .. }
                if length == Some(0) || fixed && length.is_none() =>
            {
                refuse("this type needs a length above 0", "write it as in string(10)")
            }
            _ => Some(sized),
        }
    }

    fn literal(self, property: &Property, node: Node<'a>) -> Option<Located<Expr>> {
        let (place, faults) = (self.reader.place(node), self.reader.faults);
        let text = if property.ty == Type::Json && node.scalar().is_none() {
            json_of(node)
        } else {
            self.reader.text(node)?.value
        };
        if text.ends_with("()") && !property.ty.is_string() {
            faults.add(
                place,
                format!("`default` takes a literal, and `{text}` is none"),
                format!("write `default_sql: {text}`"),
            );
            return None;
        }
        let enumeration = property.enumeration.as_ref().and_then(|name| self.enums.get(name));
        Some(place.holding(Expr::Literal(value_of(&text, property.ty, enumeration, place, faults)?)))
    }

    fn check_combinations(self, property: &Property, fields: &Fields<'a>) {
        if property.ignore {
            return fields.forbid(&STORAGE_KEYS, "with `ignore`, which leaves no column");
        }
        if fields.get("default").is_some() {
            fields.forbid(&["default_sql"], "beside `default`");
        }
        if fields.get("computed").is_some() {
            fields.forbid(&["default", "default_sql", "on_update"], "on a computed property");
        } else {
            fields.forbid(&["stored"], "without `computed`");
        }
        if property.ty == Type::RowVersion {
            fields.forbid(&["default_sql", "computed", "on_update"], "on a rowversion, which the database assigns");
        }
        if property.identity == Some(true) && !property.untyped {
            fields.forbid(&["default", "default_sql", "computed", "on_update"], "on an identity");
            if !property.ty.is_integer() || property.enumeration.is_some() || property.nullable {
                let hint = "make it a required int or long; for a uuid write `default_sql: uuid()`";
                self.reader.faults.add(property.name.place, format!("`{}` cannot be an identity", property.name), hint);
            }
        }
        if !property.ty.is_string() {
            fields.forbid(&["collation"], "on a type that is no string");
        }
    }
}
