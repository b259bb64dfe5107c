//! Structs, enums and traits, as the templates see them.

use std::rc::Rc;

use serde::Serialize;

use super::names::{self, Namespace};
use super::{Generator, types};
use crate::model::{self, Name, OwnedType, Owns, Property};
use crate::schema::Type;

#[derive(Serialize)]
pub(super) struct Struct {
    pub name: String,
    pub doc: String,
    pub fields: Vec<Field>,
    pub has_default: bool,
}

#[derive(Serialize, Clone)]
pub(super) struct Field {
    pub name: String,
    pub doc: String,
    #[serde(rename = "type")]
    pub ty: String,
    pub codec: String,
    /// Its key inside a JSON column.
    pub member: Option<String>,
    /// Whether serde may find it missing.
    pub is_defaulted: bool,
    /// An `Option` around the property's type, whose `None` leaves the value to the database.
    pub is_omissible: bool,
    #[serde(skip)]
    pub has_default: bool,
    /// What it stands for.
    #[serde(skip)]
    pub source: Name,
}

#[derive(Serialize)]
pub(super) struct Enum {
    name: String,
    model_name: String,
    doc: String,
    by_number: bool,
    is_numbered: bool,
    members: Vec<Member>,
    transitions: Option<Vec<[String; 2]>>,
}

#[derive(Serialize)]
struct Member {
    name: String,
    model_name: String,
    number: i64,
    doc: String,
}

#[derive(Serialize)]
pub(super) struct Aspect {
    name: String,
    doc: String,
    getters: Vec<Getter>,
}

#[derive(Serialize)]
struct Getter {
    name: String,
    doc: String,
    #[serde(rename = "type")]
    ty: String,
    borrow: &'static str,
}

/// The model's comment, or else a sentence about the definition.
pub(super) fn doc(comment: Option<&String>, otherwise: impl FnOnce() -> String) -> String {
    comment.filter(|comment| !comment.trim().is_empty()).cloned().unwrap_or_else(otherwise)
}

/// Whether the database gives the property its value, whatever an insert says.
pub(super) fn is_generated(property: &Property) -> bool {
    property.computed.is_some() || property.ty == Type::RowVersion || property.identity == Some(true)
}

/// A shadow property of an owned type stays a field where no row could be written without it.
pub(super) fn is_field_of_owned(property: &Property) -> bool {
    !property.shadow || !(property.nullable || property.default.is_some() || is_generated(property))
}

impl Generator<'_> {
    pub(super) fn structure(&self, name: String, doc: String, fields: Vec<Field>) -> Struct {
        let mut taken = Namespace::new(&self.faults);
        for field in &fields {
            taken.claim(&field.name, &format!("`{}`", field.source), field.source.place);
        }
        Struct { name, doc, has_default: fields.iter().all(|field| field.has_default), fields }
    }

    pub(super) fn property_field(&self, property: &Property) -> Field {
        let ty = self.type_of(property);
        let about = match property {
            Property { ignore: true, .. } => ", which is not stored",
            Property { computed: Some(_), .. } => ", which the database computes",
            Property { ty: Type::RowVersion, .. } => ", which the database raises at every update",
            Property { on_update: Some(_), .. } => ", which the database assigns at every update",
            _ => "",
        };
        Field {
            name: names::field(&property.name),
            doc: doc(property.comment.as_ref(), || format!("The `{}` property{about}.", property.name)),
            codec: if property.ignore { format!("Ignored<{}>", ty.field()) } else { ty.field_codec() },
            ty: ty.field(),
            member: Some(property.name.value.clone()).filter(|_| !property.ignore),
            is_defaulted: property.ignore,
            is_omissible: false,
            has_default: property.rust_type.is_none() || property.nullable || property.ignore,
            source: property.name.clone(),
        }
    }

    pub(super) fn owned_field(&self, owns: &Owns) -> Field {
        let inner = types::sibling(&owns.ty);
        let stored = if owns.table.is_some() && !owns.json { format!("InTable<{inner}>") } else { inner.clone() };
        let (ty, codec) = match (owns.many, owns.optional) {
            (true, _) => (format!("Vec<{inner}>"), format!("Many<{inner}>")),
            (false, true) => (format!("Option<{inner}>"), format!("Optional<{stored}>")),
            (false, false) => (inner, stored),
        };
        Field {
            name: names::field(&owns.name),
            doc: doc(owns.comment.as_ref(), || format!("The owned `{}`.", owns.name)),
            ty,
            codec: if owns.json { format!("Json<{codec}>") } else { codec },
            member: Some(owns.name.value.clone()),
            is_defaulted: owns.many,
            is_omissible: false,
            has_default: owns.many
                || owns.optional
                || self.model.owned.get(&owns.ty.value).is_some_and(|ty| self.owned(ty).has_default),
            source: owns.name.clone(),
        }
    }

    pub(super) fn owned(&self, ty: &OwnedType) -> Struct {
        let properties = ty.properties.iter().filter(|property| is_field_of_owned(property));
        let fields = properties.map(|property| self.property_field(property));
        let fields = fields.chain(ty.owns.iter().map(|owns| self.owned_field(owns))).collect();
        let doc = doc(ty.comment.as_ref(), || format!("The owned type `{}`.", ty.name));
        self.structure(names::type_name(&ty.name), doc, fields)
    }

    pub(super) fn enumeration(&self, found: &model::Enum) -> Enum {
        let mut taken = Namespace::new(&self.faults);
        let member = |member: &model::EnumMember| {
            let name = names::variant(&member.name);
            taken.claim(&name, &format!("`{}`", member.name), member.name.place);
            let doc = doc(member.comment.as_ref(), || format!("The member `{}`.", member.name));
            Member { name, model_name: member.name.value.clone(), number: member.number, doc }
        };
        let pairs = |(from, targets): &(String, Vec<String>)| {
            targets.iter().map(|to| [names::variant(from), names::variant(to)]).collect::<Vec<_>>()
        };
        Enum {
            name: names::type_name(&found.name),
            model_name: found.name.value.clone(),
            doc: doc(found.comment.as_ref(), || format!("The enum `{}`.", found.name)),
            by_number: found.store.is_integer(),
            is_numbered: found.numbered && found.members.iter().all(|member| i32::try_from(member.number).is_ok()),
            members: found.members.iter().map(member).collect(),
            transitions: found.transitions.as_ref().map(|transitions| transitions.iter().flat_map(pairs).collect()),
        }
    }

    pub(super) fn aspect(&self, aspect: &model::Aspect) -> Aspect {
        let mut taken = Namespace::new(&self.faults);
        let getter = |property: &Rc<Property>| {
            let (Field { name, doc, .. }, (ty, borrow)) =
                (self.property_field(property), self.type_of(property).getter());
            taken.claim(&name, &format!("`{}`", property.name), property.name.place);
            Getter { name, doc, ty, borrow }
        };
        Aspect {
            name: names::type_name(&aspect.name),
            doc: doc(aspect.comment.as_ref(), || format!("An entity with the aspect `{}`.", aspect.name)),
            getters: aspect.properties.iter().filter(|property| !property.shadow).map(getter).collect(),
        }
    }
}
