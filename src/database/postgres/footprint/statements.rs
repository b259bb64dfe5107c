//! What each kind of statement locks and reads.

use super::cursor::Cursor;
use super::{Access, Footprint, Keys, MODES, Mode, Name, SYNTAX, Use};

/// Deeper than this, a string within a string is not taken for SQL.
const MOST_NESTING: usize = 4;

const DEFINITIONS: [&str; 11] =
    ["ALTER", "CLUSTER", "COMMENT", "CREATE", "DROP", "GRANT", "LOCK", "REFRESH", "REINDEX", "REVOKE", "TRUNCATE"];

/// Words before a parenthesis that are no function's name.
const KEYWORDS: [&str; 15] = [
    "AND", "ANY", "AS", "CAST", "COALESCE", "CONFLICT", "EXISTS", "IF", "IN", "NOT", "ON", "OR", "SELECT", "VALUES",
    "WHERE",
];

impl Footprint {
    /// Within a block, the statement may follow a BEGIN, a THEN and the like.
    pub(super) fn statement(&mut self, mut cursor: Cursor<'_>, depth: usize) {
        let tokens = cursor.0;
        self.is_impatient |= cursor.has("NOWAIT");
        self.may_commit |= ["COMMIT", "ROLLBACK", "CALL"].iter().any(|word| cursor.has(word));
        self.forces |= cursor.has("FORCE ROW LEVEL SECURITY");
        self.unforces |= cursor.has("NO FORCE ROW LEVEL SECURITY");
        let opens = |at: usize| at == 0 || (depth > 0 && tokens[at - 1].is_any(&["BEGIN", "THEN", "ELSE", "LOOP"]));
        let start = (0..tokens.len()).find(|at| opens(*at) && tokens[*at].is_any(&DEFINITIONS));
        let (query, definition) = tokens.split_at(start.unwrap_or(tokens.len()));
        self.runs_code |= query.first().is_some_and(|first| !first.is("INSERT"));
        self.query(Cursor(query));
        self.definition(Cursor(definition), depth);
        if let Some(code) = if cursor.eat("DO") { Some(cursor) } else { Cursor(query).after("EXECUTE") } {
            self.code(code, depth);
        }
    }

    /// The statements in the strings at `cursor`.
    fn code(&mut self, cursor: Cursor<'_>, depth: usize) {
        for body in cursor.strings().filter(|_| depth < MOST_NESTING) {
            let tokens: Vec<_> = SYNTAX.code(&body).collect();
            tokens.split(|token| token.is(";")).for_each(|statement| self.statement(Cursor(statement), depth + 1));
        }
    }

    fn query(&mut self, mut cursor: Cursor<'_>) {
        let mut lists_tables = false;
        while let Some(first) = cursor.0.first() {
            if cursor.eat_any(&["FOR UPDATE", "KEY UPDATE", "DO UPDATE", "UPDATE SET", "DISTINCT FROM"]) {
                continue;
            }
            let writes = cursor.eat_any(&["INSERT INTO", "MERGE INTO", "DELETE FROM", "UPDATE"]);
            let opens_list = !writes && cursor.eat_any(&["FROM", "JOIN", "USING"]);
            lists_tables = opens_list || (lists_tables && !first.is_any(&["ORDER", "GROUP", "RETURNING", "SET"]));
            if writes || opens_list || cursor.eat_any(&["TABLE", "COPY"]) || (lists_tables && cursor.eat(",")) {
                cursor.skip(&["(", "LATERAL"]);
                let mut after = cursor;
                let Some(table) = after.name().filter(|_| !cursor.0[0].is_any(&KEYWORDS)) else { continue };
                if writes {
                    self.lock(&table, Mode::RowExclusive);
                }
                if writes || !after.eat("(") {
                    self.add(&table, Access::Read, None);
                    cursor = after;
                }
            } else if let Some(name) = cursor.name() {
                if !first.is_any(&KEYWORDS) && cursor.eat("(") {
                    self.add(&name, Access::Call, None);
                }
            } else {
                cursor.advance();
            }
        }
    }

    fn definition(&mut self, mut cursor: Cursor<'_>, depth: usize) -> Option<()> {
        const RELATIONS: [&str; 4] = ["TABLE", "VIEW", "MATERIALIZED VIEW", "INDEX"];
        const ON_TABLES: [&str; 3] = ["TRIGGER", "POLICY", "RULE"];
        match cursor.word()?.as_str() {
            "create" => self.create(cursor, depth)?,
            "alter" if cursor.eat_any(&RELATIONS[..3]) => {
                let table = cursor.name()?;
                cursor.items().for_each(|action| self.alteration(&table, action));
            }
            "drop" if cursor.eat("TABLE") => {
                for table in cursor.names() {
                    self.lock(&table, Mode::AccessExclusive);
                    self.add(&table, Access::Lock(Mode::AccessExclusive), Some(Keys::From));
                }
            }
            "drop" if cursor.eat_any(&RELATIONS) => {
                cursor.names().for_each(|name| self.lock(&name, Mode::AccessExclusive))
            }
            "alter" | "drop" if cursor.eat("SEQUENCE") => {
                cursor.names().for_each(|name| self.lock(&name, Mode::AccessExclusive))
            }
            "alter" | "drop" if cursor.eat_any(&ON_TABLES) => {
                self.lock(&cursor.after("ON")?.name()?, Mode::AccessExclusive);
            }
            "comment" if cursor.eat("ON TABLE") => self.lock(&cursor.name()?, Mode::ShareUpdateExclusive),
            "lock" | "truncate" | "cluster" => {
                cursor.skip(&["TABLE", "VERBOSE"]);
                let named = MODES.iter().find(|(_, words)| cursor.has(&format!("IN {words} MODE")));
                cursor
                    .names()
                    .for_each(|name| self.lock(&name, named.map_or(Mode::AccessExclusive, |(mode, _)| *mode)));
            }
            "reindex" if cursor.eat_any(&RELATIONS) => self.lock(&cursor.name()?, Mode::Share),
            "refresh" if cursor.eat("MATERIALIZED VIEW") => {
                let mode = if cursor.eat("CONCURRENTLY") { Mode::Exclusive } else { Mode::AccessExclusive };
                let view = cursor.name()?;
                self.lock(&view, mode);
                self.add(&view, Access::Read, None);
            }
            _ => {}
        }
        Some(())
    }

    fn create(&mut self, mut cursor: Cursor<'_>, depth: usize) -> Option<()> {
        let replaces = cursor.eat("OR REPLACE");
        cursor.skip(&["UNIQUE", "TEMP", "TEMPORARY", "UNLOGGED", "RECURSIVE", "CONSTRAINT"]);
        if cursor.eat_any(&["TABLE", "MATERIALIZED VIEW"]) {
            let is_new = !cursor.eat("IF NOT EXISTS");
            let table = cursor.name()?;
            if let Some(parent) = cursor.after("PARTITION OF").and_then(|mut parent| parent.name()) {
                self.lock(&parent, Mode::AccessExclusive);
            }
            let has_columns = cursor.0.first().is_some_and(|first| first.is("("));
            if let Some(query) = cursor.after(if has_columns { ") AS" } else { "AS" }) {
                self.query(query);
            }
            self.created.extend(is_new.then(|| (table, Default::default())));
            self.references(cursor, false);
        } else if cursor.eat("VIEW") {
            let view = cursor.name()?;
            if replaces {
                self.lock(&view, Mode::AccessExclusive);
            }
            let sources = self.apart(|inner| inner.query(cursor));
            self.created.insert(view, sources.collect());
        } else if cursor.eat_any(&["FUNCTION", "PROCEDURE"]) {
            // The server checks the queries of a function in SQL, and a later statement may call any.
            let body = cursor.after("AS").or(cursor.after("ATOMIC")).or(cursor.after("RETURN"))?;
            let reads = self.apart(|inner| {
                inner.query(body);
                inner.code(body, depth);
            });
            self.uses.extend(reads.filter(|used| used.access == Access::Read));
        } else {
            let mode = match cursor.word()?.as_str() {
                "index" => Mode::Share,
                "trigger" => Mode::ShareRowExclusive,
                "policy" => Mode::AccessExclusive,
                _ => return None,
            };
            self.lock(&cursor.after("ON")?.name()?, mode);
        }
        Some(())
    }

    /// What is read by SQL that does not run yet.
    fn apart<F: FnOnce(&mut Self)>(&mut self, read: F) -> impl Iterator<Item = Use> + use<F> {
        let mut inner = Self { created: std::mem::take(&mut self.created), path: self.path.clone(), ..Self::default() };
        read(&mut inner);
        self.created = inner.created;
        inner.uses.into_iter().filter(|used| !matches!(used.access, Access::Lock(_)))
    }

    fn alteration(&mut self, table: &Name, mut action: Cursor<'_>) {
        const LIGHT: [&str; 6] =
            ["SET STATISTICS", "SET (", "RESET (", "CLUSTER ON", "VALIDATE CONSTRAINT", "ATTACH PARTITION"];
        let validates = action.has("REFERENCES") && !action.has("NOT VALID");
        self.references(action, validates);
        if validates {
            self.add(table, Access::Read, None);
        }
        let mode = if LIGHT.iter().any(|phrase| action.has(phrase)) {
            Mode::ShareUpdateExclusive
        } else if action.has("FOREIGN KEY") || action.has("TRIGGER") {
            Mode::ShareRowExclusive
        } else {
            Mode::AccessExclusive
        };
        self.lock(table, mode);
        if let Some(name) = action.after("RENAME TO").and_then(|mut place| place.word()) {
            let first = self.renamed.get(table).unwrap_or(table).clone();
            self.renamed.insert(Name { name, schema: table.schema.clone() }, first);
        }

        // A foreign key is dropped or made again under a lock on both of its tables, and validated by a query.
        let exclusive = Access::Lock(Mode::AccessExclusive);
        let (accesses, keys): (&[Access], _) = if action.eat("VALIDATE CONSTRAINT") {
            (&[Access::Read], action.word().map(Keys::Named))
        } else if action.eat("DROP CONSTRAINT") {
            (&[exclusive], action.name().map(|key| Keys::Named(key.name)))
        } else if action.eat_any(&["DROP COLUMN", "DROP"]) {
            (&[exclusive], action.name().map(|column| Keys::Over(column.name)))
        } else if action.eat_any(&["ALTER COLUMN", "ALTER"]) {
            let column = action.word().filter(|_| action.eat_any(&["TYPE", "SET DATA TYPE"]));
            (&[exclusive, Access::Read], column.map(Keys::Over))
        } else if action.eat("ATTACH PARTITION") {
            if let Some(partition) = action.name() {
                self.lock(&partition, Mode::AccessExclusive);
            }
            (&[Access::Read], Some(Keys::From))
        } else {
            (&[], None)
        };
        accesses.iter().filter(|_| keys.is_some()).for_each(|access| self.add(table, *access, keys.clone()));
    }

    fn references(&mut self, cursor: Cursor<'_>, validates: bool) {
        for principal in cursor.after_each("REFERENCES").filter_map(|mut place| place.name()) {
            self.lock(&principal, Mode::ShareRowExclusive);
            if validates {
                self.add(&principal, Access::Read, None);
            }
        }
    }
}
