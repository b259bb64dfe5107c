//! The lookup tables of enums.

use super::draft::Note;
use super::{ColumnId, Mapper};
use crate::model::Enum;
use crate::schema::{Column, ModelPath, Role, Type};

impl Mapper<'_> {
    pub fn add_codebooks(&mut self) {
        for (key, found) in &self.model.enums {
            let Some(given) = &found.codebook else { continue };
            let name = self.name_or(Some(given), String::new);
            let (name, origin) = (self.in_schema(found.schema.as_ref(), name), ModelPath::new([format!("#{key}")]));
            let table = self.add_table(name, Role::Codebook, origin.clone(), given.place);
            let types = if found.store.is_string() { [Type::Int, found.store] } else { [found.store, Enum::NAMES] };
            let [id, code] = [("Id", types[0]), ("Code", types[1])].map(|(name, ty)| {
                let mut column = Column::new(&self.model.naming.apply(name), origin.child(name), ty);
                column.enumeration = Some(found.stored_in(ty));
                self.add_column(table, column, Note { place: given.place, ..Note::default() })
            });
            self.set_primary_key(table, &[id], None);
            self.add_alternate_key(&[code], None, given.place);
            self.table_mut(table).comment = found.comment.clone();
            self.tables[table.0].rows =
                found.members.iter().map(|member| types.map(|ty| member.stored_as(ty)).to_vec()).collect();
            self.codebooks.insert(key, table);
        }
    }

    /// The codebook's column that holds what `column` holds.
    pub fn codebook_column(&self, column: &Column) -> Option<ColumnId> {
        let table = *self.codebooks.get(column.enumeration.as_ref()?.name.as_str())?;
        Some(ColumnId { table, index: usize::from(column.ty.model.is_string()) })
    }
}
