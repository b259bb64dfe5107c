//! Owned values in their four storages: inline, a table, a list and JSON.

use std::rc::Rc;

use super::{Layout, Site};
use crate::mapping::draft::Note;
use crate::mapping::{MemberKind, Storage};
use crate::model::Owns;
use crate::schema::{Column, Generation, Role, Type};

impl<'m> Layout<'_, 'm> {
    pub fn add_owned(&mut self, outer: &Site<'m>, owns: &'m Rc<Owns>) {
        let Some(ty) = self.mapper.model.owned.get(&owns.ty.value) else { return };
        let path = outer.path.child(&owns.name);
        let (position, table) =
            self.add_member(outer, path.clone(), MemberKind::Owned { owns: owns.clone(), storage: Storage::Inline });
        let mut site =
            Site { path, parent: Some(position), table, optional: outer.optional || owns.optional, ..outer.clone() };
        let storage = self.store(outer, &mut site, owns);
        if !owns.columns.is_empty() {
            site.renames.push((owns, site.path.0.len()));
        }
        for property in &ty.properties {
            self.add_field(&site, property, false);
        }
        for inner in &ty.owns {
            self.add_owned(&site, inner);
        }
        let end = self.mapped.members.len();
        let member = &mut self.mapped.members[position];
        (member.end, member.kind) = (end, MemberKind::Owned { owns: owns.clone(), storage });
        self.check_renames(owns, position);
        match storage {
            Storage::Json(column) => {
                self.mapper.column_mut(column).json = Some(self.mapper.json_shape(&self.mapped, position))
            }
            Storage::List(_) => {
                for property in ty.properties.iter().filter(|property| property.name.eq_ignore_ascii_case("Id")) {
                    let message = format!("`{}` is kept in a list, whose table has an `Id` of its own", ty.name);
                    self.mapper.faults.add(property.name.place, message, "remove or rename this property");
                }
            }
            _ => {}
        }
    }

    /// Decides how an owned value is stored, and makes `site` the place for its members.
    fn store(&mut self, outer: &Site<'m>, site: &mut Site<'m>, owns: &'m Owns) -> Storage {
        let wants_table = !owns.json && (owns.table.is_some() || owns.many && !outer.in_json);
        if wants_table && (outer.in_json || outer.in_list) {
            let (kind, hint) = if outer.in_json {
                ("a JSON value", "remove `table`")
            } else {
                ("a list", "store it inline or with `json: true`")
            };
            self.mapper.faults.add(
                owns.name.place,
                format!("`{}` lies inside {kind}, so it cannot have a table", site.path),
                hint,
            );
            site.in_json = true;
        }
        if site.in_json {
            return Storage::InJson;
        }
        if owns.json {
            let mut column = self.new_column(outer, site.path.clone(), owns.column.as_ref(), owns.optional);
            column.comment = owns.comment.clone();
            site.in_json = true;
            return Storage::Json(self.mapper.add_column(
                site.table,
                column,
                Note { place: owns.name.place, ..Note::default() },
            ));
        }
        if wants_table {
            return self.store_in_table(site, owns);
        }
        site.prefix +=
            &owns.prefix.clone().unwrap_or_else(|| format!("{}_", self.mapper.model.naming.apply(&owns.name)));
        if owns.optional {
            site.part = Some(site.path.clone());
        }
        Storage::Inline
    }

    fn store_in_table(&mut self, site: &mut Site<'m>, owns: &'m Owns) -> Storage {
        if let Some((_, place)) = self.splits.get(site.path.0[1..].join(".").as_str()) {
            self.mapper.faults.add(
                *place,
                format!("`{}` has a table of its own", site.path),
                "take it out of the split",
            );
        }
        let main = self.mapper.table(self.mapped.table).name.name.clone();
        let name = self.mapper.name_or(owns.table.as_ref(), || format!("{main}_{}", site.path.0[1..].join("_")));
        let place = owns.table.as_ref().unwrap_or(&owns.name).place;
        let role = if owns.many { Role::OwnedList } else { Role::Owned { optional: site.optional } };
        let table = self.side_table(place.holding(name), owns.schema.as_ref(), role, site.path.clone(), &owns.key);
        let of_type = || self.mapper.model.owned.get(&owns.ty.value)?.comment.clone();
        self.mapper.table_mut(table).comment = owns.comment.clone().or_else(of_type);
        (site.table, site.part, site.in_list) = (table, None, owns.many);
        site.prefix = owns.prefix.clone().unwrap_or_default();
        if !owns.many {
            return Storage::Table(table);
        }
        let mut id = Column::new(&self.mapper.model.naming.apply("Id"), site.path.child("#Id"), Type::Int);
        id.generation = Generation::Identity;
        let id = self.mapper.add_column(table, id, Note { place, ..Note::default() });
        self.mapper.set_primary_key(table, &[id], None);
        Storage::List(id)
    }

    fn check_renames(&self, owns: &Owns, position: usize) {
        let members = &self.mapped.members;
        let inside = members[position + 1..].iter().filter(|_| !owns.columns.is_empty());
        let stored = inside.filter(|member| {
            matches!(
                member.kind,
                MemberKind::Field { column: Some(_), .. } | MemberKind::Owned { storage: Storage::Json(_), .. }
            )
        });
        let paths: Vec<String> =
            stored.map(|member| member.path.0[members[position].path.0.len()..].join(".")).collect();
        for (name, _) in owns.columns.iter().filter(|(name, _)| !paths.contains(name)) {
            let message = format!("`{}` has no property `{name}` with a column", owns.ty);
            self.mapper.faults.unknown(name.place, message, name, paths.iter().map(String::as_str));
        }
    }
}
