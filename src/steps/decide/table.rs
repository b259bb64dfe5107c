//! How one engine alters one existing table.

use crate::diff::{Lens, Object, Plan};
use crate::schema::{Column, Counter, Expr, ForeignKey, Function, Generation, Table, Value};
use crate::steps::{Alteration, Engine};

pub(in crate::steps) struct Alter<'a> {
    pub old_index: usize,
    pub old: &'a Table,
    pub new: &'a Table,
    /// One for each new column.
    pub columns: Vec<Treatment>,
    pub objects: Vec<Retake<'a>>,
    /// The table is copied, under `Alteration::Rebuild`.
    pub rebuilt: bool,
    /// Everything comes off the table, under `Alteration::Implicit`, so that a column can become an identity.
    pub stripped: bool,
}

#[derive(Debug, Clone)]
pub(in crate::steps) enum Treatment {
    /// The old column with this index becomes the new one.
    Stay {
        old: usize,
        retyped: bool,
        /// Its new value, if that is not simply the old one.
        rewrite: Option<Expr>,
    },
    /// With its value; `None` leaves that to the database.
    Add(Option<Expr>),
}

/// An object before and after. With both sides it is the same object, which stays up unless it is `retaken`.
#[derive(Debug, Clone, Copy)]
pub(in crate::steps) struct Retake<'a> {
    pub old: Option<Object<'a>>,
    pub new: Option<Object<'a>>,
    pub retaken: bool,
}

impl<'a> Retake<'a> {
    pub fn comes_down(&self) -> Option<Object<'a>> {
        self.old.filter(|_| self.retaken || self.new.is_none())
    }

    pub fn goes_up(&self) -> Option<Object<'a>> {
        self.new.filter(|_| self.retaken || self.old.is_none())
    }
}

pub(in crate::steps) fn lens(engine: &dyn Engine) -> Lens {
    Lens { provider: Some(engine.provider()), index_options: engine.capabilities().index_options }
}

/// The fill of `coalesce(column, fill)`.
pub(in crate::steps) fn null_fill<'e>(value: &'e Expr, column: &Column) -> Option<&'e Expr> {
    match value {
        Expr::Call { function: Function::Coalesce, arguments } => match &arguments[..] {
            [own, fill] if *own == column.read() => Some(fill),
            _ => None,
        },
        _ => None,
    }
}

/// Whether `value` is the column itself, at most in another type.
pub(in crate::steps) fn is_plain(value: &Expr, column: &Column) -> bool {
    let own = column.read();
    *value == own || matches!(value, Expr::Convert { value, .. } if **value == own)
}

impl<'a> Alter<'a> {
    pub fn new(plan: &Plan<'a>, table: usize, old_index: usize, engine: &dyn Engine) -> Self {
        let (old, new) = (&plan.old.tables[old_index], &plan.new.tables[table]);
        let pairs = plan.object_pairs(table, lens(engine));
        let objects = pairs.into_iter().map(|pair| Retake { old: pair.old, new: pair.new, retaken: false }).collect();
        let columns = (0..new.columns.len()).map(|column| treat(plan, table, old, column, engine)).collect();
        let mut alter = Self { old_index, old, new, columns, objects, rebuilt: false, stripped: false };
        let alteration = engine.capabilities().alteration;
        alter.stripped = alteration == Alteration::Implicit && alter.gains_identity().is_some();
        if alteration == Alteration::Rebuild {
            alter.rebuilt = alter.needs_rebuild(plan, table, engine);
        } else {
            alter.redo_computed_columns(alteration);
        }
        for index in 0..alter.objects.len() {
            alter.objects[index].retaken = alter.blocks(alter.objects[index], alteration);
        }
        alter
    }

    /// The old and new definitions of the columns that stay, with their treatment's details.
    pub fn staying(&self) -> impl Iterator<Item = (&'a Column, &'a Column, bool, Option<&Expr>)> {
        self.new.columns.iter().zip(&self.columns).filter_map(|(new, treatment)| match treatment {
            Treatment::Stay { old, retyped, rewrite } => {
                Some((&self.old.columns[*old], new, *retyped, rewrite.as_ref()))
            }
            Treatment::Add(_) => None,
        })
    }

    pub fn added(&self) -> impl Iterator<Item = (usize, &'a Column, Option<&Expr>)> {
        self.new.columns.iter().zip(&self.columns).enumerate().filter_map(|(index, (new, treatment))| match treatment {
            Treatment::Add(value) => Some((index, new, value.as_ref())),
            Treatment::Stay { .. } => None,
        })
    }

    pub fn doomed(&self) -> Vec<&'a Column> {
        let stays = |index: usize| {
            self.columns.iter().any(|treatment| matches!(treatment, Treatment::Stay { old, .. } if *old == index))
        };
        self.old.columns.iter().enumerate().filter(|(index, _)| !stays(*index)).map(|(_, column)| column).collect()
    }

    /// The column that becomes an identity while it holds values.
    pub fn gains_identity(&self) -> Option<&'a Column> {
        let converted = self.staying().filter(|(old, ..)| !old.is_identity()).map(|(_, new, ..)| new);
        converted
            .chain(self.added().filter(|(.., value)| value.is_some()).map(|(_, new, _)| new))
            .find(|new| new.is_identity())
    }

    /// The old columns that go, or whose type or values change. Filling NULLs does not count.
    pub fn disturbed(&self, alteration: Alteration) -> Vec<&'a str> {
        let changed = self.staying().filter(|(old, new, retyped, rewrite)| {
            let nullability = alteration == Alteration::Implicit && old.nullable != new.nullable;
            *retyped || nullability || self.stripped || rewrite.is_some_and(|value| null_fill(value, old).is_none())
        });
        changed.map(|(old, ..)| old).chain(self.doomed()).map(|column| column.name.as_str()).collect()
    }

    pub fn renamed(&self) -> impl Iterator<Item = (&'a Column, &'a Column)> {
        self.staying().filter(|(old, new, ..)| old.name != new.name).map(|(old, new, ..)| (old, new))
    }

    /// Whether rows are written to, or columns change in a way that a trigger or view would notice.
    pub fn reshapes(&self, alteration: Alteration) -> bool {
        self.rebuilt || self.renamed().next().is_some() || !self.disturbed(alteration).is_empty()
    }

    /// The foreign key that is declared along with a column that is added in place.
    pub fn reference_of(&self, column: &Column) -> Option<&'a ForeignKey> {
        let new_keys =
            self.objects.iter().filter(|object| object.old.is_none()).filter_map(|object| match object.new {
                Some(Object::ForeignKey(key)) => Some(key),
                _ => None,
            });
        new_keys.filter(|_| column.stored_default().is_none()).find(|key| key.columns == [column.name.as_str()])
    }

    fn needs_rebuild(&self, plan: &Plan<'a>, table: usize, engine: &dyn Engine) -> bool {
        let redefined = self.staying().any(|(old, new, retyped, rewrite)| {
            let in_key = || {
                self.objects
                    .iter()
                    .filter_map(|object| object.old)
                    .any(|object| object.is_key() && object.uses(&old.name))
            };
            retyped
                || old.nullable != new.nullable
                || old.is_identity() != new.is_identity()
                || old.nullable_key != new.nullable_key
                || (old.counter == Counter::RowId) != (new.counter == Counter::RowId)
                || !plan.same_expr(table, old.stored_default(), new.stored_default(), lens(engine))
                || (old.ty.model != new.ty.model && places_of_default(old) != places_of_default(new))
                || (rewrite.is_some() && in_key())
        });
        let hard_to_add = self.added().any(|(index, new, _)| {
            let fillable =
                new.nullable || new.stored_default().is_some() || new.computed().is_some() || new.is_row_version();
            let redone = new.computed().is_some() && plan.tables[table].columns[index].old.is_some();
            !engine.adds_in_place(new) || !fillable || new.is_identity() || redone
        });
        let declared_inline = |key: &ForeignKey| self.added().any(|(_, new, _)| self.reference_of(new) == Some(key));
        let constraint_changes = self.objects.iter().any(|object| match (object.old, object.new) {
            (Some(_), Some(_)) | (Some(Object::Index(_)), _) | (_, Some(Object::Index(_))) => false,
            (None, Some(Object::ForeignKey(key))) => !declared_inline(key),
            _ => true,
        });
        let options = |table: &Table| (table.sqlite.strict, table.sqlite.without_rowid);
        redefined || hard_to_add || constraint_changes || options(self.old) != options(self.new)
    }

    /// A computed column comes down with what it reads, which may be another computed column.
    fn redo_computed_columns(&mut self, alteration: Alteration) {
        loop {
            let mut blocking = self.disturbed(alteration);
            if alteration == Alteration::Implicit {
                blocking.extend(self.renamed().map(|(old, _)| old.name.as_str()));
            }
            let blocked = |treatment: &Treatment| match treatment {
                Treatment::Stay { old, .. } => {
                    let old = &self.old.columns[*old];
                    old.computed()
                        .is_some_and(|formula| blocking.iter().any(|&name| name == old.name || formula.reads(name)))
                }
                Treatment::Add(_) => false,
            };
            let Some(index) = self.columns.iter().position(blocked) else { return };
            self.columns[index] = Treatment::Add(None);
        }
    }

    /// Whether an object that stays the same must come down all the same, because of its own table's columns.
    fn blocks(&self, object: Retake<'a>, alteration: Alteration) -> bool {
        let (Some(old), Some(new)) = (object.old, object.new) else { return false };
        let disturbed = self.disturbed(alteration);
        let rewritten = self.staying().any(|(column, _, _, rewrite)| {
            old.uses(&column.name)
                && rewrite.is_some_and(|value| !is_plain(value, column) && null_fill(value, column).is_none())
        });
        let loses_column = self.doomed().iter().any(|column| old.uses(&column.name));
        match (alteration, old) {
            (Alteration::Rebuild, Object::Index(index)) => {
                self.rebuilt || index.name != new.name() || loses_column || (index.unique && rewritten)
            }
            (Alteration::Rebuild, _) => false,
            (Alteration::Using, Object::ForeignKey(_)) => disturbed.iter().any(|name| old.uses(name)),
            (Alteration::Using, _) => {
                loses_column || (old.is_unique() && rewritten) || disturbed.iter().any(|name| old.tests(name))
            }
            (Alteration::Implicit, _) => {
                // A unique index over a nullable column is filtered by that column.
                let filtered_by = |column: &Column| {
                    matches!(old, Object::Index(index) if index.unique) && column.nullable && old.uses(&column.name)
                };
                disturbed.iter().any(|name| old.uses(name))
                    || self.stripped
                    || self.renamed().any(|(column, _)| old.tests(&column.name) || filtered_by(column))
            }
        }
    }
}

/// `1.0` and `1.00` are the same number, but not the same text in a column that stores its decimals as text.
fn places_of_default(column: &Column) -> Option<i64> {
    match column.stored_default()? {
        Expr::Literal(Value::Decimal(number)) => Some(number.fractional_digit_count()),
        _ => None,
    }
}

fn treat(plan: &Plan<'_>, table: usize, old_table: &Table, column: usize, engine: &dyn Engine) -> Treatment {
    let (new, column_plan) = (&plan.new.tables[table].columns[column], &plan.tables[table].columns[column]);
    let implicit = engine.capabilities().alteration == Alteration::Implicit;
    let added = || Treatment::Add(column_plan.value.clone().filter(|_| !(implicit && new.is_row_version())));
    let Some(index) = column_plan.old else { return added() };
    let old = &old_table.columns[index];
    let retyped =
        (old.ty != new.ty || old.collation != new.collation) && engine.declared_type(old) != engine.declared_type(new);
    if let (Generation::Computed { stored: was_stored, .. }, Generation::Computed { stored, .. }) =
        (&old.generation, &new.generation)
    {
        let same_formula = plan.same_expr(table, old.computed(), new.computed(), lens(engine));
        let same = same_formula
            && was_stored == stored
            && !retyped
            && old.ty.model == new.ty.model
            && old.nullable == new.nullable;
        return if same { Treatment::Stay { old: index, retyped, rewrite: None } } else { Treatment::Add(None) };
    }
    let Some(mut value) = column_plan.value.clone() else { return added() };
    if !retyped {
        skip_idle_conversions(&mut value, old, engine);
    }
    let plain = is_plain(&value, old);
    let stuck_identity = old.is_identity() && !(new.is_identity() && plain);
    let stuck_version = (old.is_row_version() || new.is_row_version()) && (retyped || old.nullable != new.nullable);
    if implicit && (stuck_identity || stuck_version || (retyped && !(plain && engine.alters_type(old, new)))) {
        return added();
    }
    Treatment::Stay { old: index, retyped, rewrite: Some(value).filter(|value| *value != old.read()) }
}

/// Takes out the conversions of `column` that change nothing on this engine.
fn skip_idle_conversions(value: &mut Expr, column: &Column, engine: &dyn Engine) {
    if let Expr::Convert { value: inner, from, to } = value
        && **inner == column.read()
        && !engine.converts_values(from, to)
    {
        *value = column.read();
    } else if let Expr::Call { function: Function::Coalesce, arguments } = value {
        arguments.iter_mut().take(1).for_each(|first| skip_idle_conversions(first, column, engine));
    }
}
