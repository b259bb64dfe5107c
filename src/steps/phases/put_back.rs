//! Creates what is new or was taken down. Constraints come after the seed rows, which may be what satisfies them.

use std::borrow::Cow;

use super::Phases;
use crate::diff::Object;
use crate::schema::{ForeignKey, Table};
use crate::steps::{Alteration, Step};

impl<'a> Phases<'a, '_> {
    fn declares(&self, table: usize, key: &ForeignKey) -> bool {
        self.is(Alteration::Rebuild)
            || (self.plan.tables[table].added_rows.is_none() && self.decisions.can_declare(self.plan, table, key))
    }

    pub(super) fn create_empty_tables(&mut self) {
        for (index, table) in self.created().filter(|&(index, _)| self.plan.tables[index].added_rows.is_none()) {
            let foreign_keys = table.foreign_keys.iter().filter(|key| self.declares(index, key)).collect();
            self.steps.push(Step::CreateTable { table: Cow::Borrowed(table), foreign_keys });
            self.steps.extend(table.indexes.iter().map(|index| Step::CreateIndex { table, index }));
        }
    }

    /// Before the seed rows, since a changed one does set them off.
    pub(super) fn create_triggers(&mut self) {
        let retaken =
            self.altered().filter(|&(table, alter)| self.retakes_triggers(table, alter)).map(|(_, alter)| alter.new);
        let triggered: Vec<_> =
            retaken.chain(self.created().map(|(_, table)| table)).filter(|table| self.has_triggers(table)).collect();
        self.steps.extend(triggered.into_iter().map(Step::CreateTriggers));
    }

    pub(super) fn put_back(&mut self) {
        let mut objects: Vec<(&'a Table, Object<'a>)> = Vec::new();
        for (_, alter) in self.altered() {
            let separate = |object: &Object<'_>| matches!(object, Object::Index(_)) || !self.is(Alteration::Rebuild);
            objects.extend(
                alter
                    .objects
                    .iter()
                    .filter_map(|object| object.goes_up())
                    .filter(separate)
                    .map(|object| (alter.new, object)),
            );
        }
        for (index, table) in self.created() {
            let indexes =
                table.indexes.iter().filter(|_| self.plan.tables[index].added_rows.is_some()).map(Object::Index);
            let foreign_keys =
                table.foreign_keys.iter().filter(|key| !self.declares(index, key)).map(Object::ForeignKey);
            objects.extend(indexes.chain(foreign_keys).map(|object| (table, object)));
        }
        objects.sort_by_key(|(_, object)| matches!(object, Object::ForeignKey(_)));
        self.steps.extend(objects.into_iter().map(|(table, object)| match object {
            Object::PrimaryKey(key) => Step::AddPrimaryKey { table: table.name.clone(), key },
            Object::AlternateKey(key) => Step::AddAlternateKey { table: table.name.clone(), key },
            Object::ForeignKey(foreign_key) => Step::AddForeignKey { table: table.name.clone(), foreign_key },
            Object::Check(check) => Step::AddCheck { table: table.name.clone(), check },
            Object::Index(index) => Step::CreateIndex { table, index },
        }));
        self.steps.extend(self.decisions.views_up.iter().map(|&view| Step::CreateView(view)));
    }
}
