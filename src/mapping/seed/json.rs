//! Owned values with `json: true`, spelled as `JsonShape` describes.

use super::row::{Cells, Seeder};
use crate::mapping::MemberKind;
use crate::model::Place;
use crate::schema::Value;

impl Seeder<'_> {
    /// The owned value at `position`, unless it is absent.
    pub fn json(&self, position: usize, cells: &Cells<'_>, place: Place) -> Option<String> {
        let member = &self.mapped.members[position];
        let MemberKind::Owned { owns, .. } = &member.kind else { return None };
        self.is_present(member, owns, cells[position].as_ref()).then(|| {
            if !owns.many {
                return self.json_object(position, cells, place);
            }
            let items = self.items(position, cells).map(|(item, cells)| self.json_object(position, &cells, item.place));
            format!("[{}]", items.collect::<Vec<_>>().join(","))
        })
    }

    fn json_object(&self, position: usize, cells: &Cells<'_>, place: Place) -> String {
        let mut members = Vec::new();
        for (position, member) in self.mapped.children(Some(position)) {
            let value = match &member.kind {
                MemberKind::Field { property, .. } => {
                    let value = self.value(member, property, cells[position].as_ref(), false, place);
                    if property.ignore {
                        continue;
                    }
                    value
                }
                MemberKind::Owned { .. } => self.json(position, cells, place).map_or(Value::Null, Value::Json),
            };
            members.push((member.path.last(), encode(value)));
        }
        members.sort();
        let members: Vec<String> = members.iter().map(|(name, value)| format!("{}:{value}", string(name))).collect();
        format!("{{{}}}", members.join(","))
    }
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn encode(value: Value) -> String {
    match value {
        Value::Null | Value::Default => "null".to_owned(),
        Value::Bool(_) | Value::Int(_) | Value::Float(_) | Value::Json(_) => value.to_string(),
        Value::Duration(micros) => micros.to_string(),
        Value::DateTime(_) | Value::DateTimeOffset(_) => string(&value.to_string().replacen(' ', "T", 1)),
        _ => string(&value.to_string()),
    }
}
