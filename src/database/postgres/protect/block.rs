//! Puts a DO block together from routines in `sql/` and the variables that they read.
//!
//! Functions would be shorter, but making them takes privileges that a migration may lack. Names and values reach a
//! routine only as literals in its declarations.

use crate::database::postgres::{free_tag, literal};

macro_rules! routines {
    ($($name:ident $file:literal),* $(,)?) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(super) enum Routine {
            $($name),*
        }

        impl Routine {
            #[cfg(feature = "cli")]
            fn setting(self) -> &'static str {
                match self {
                    $(Self::$name => concat!("dbx.do_", $file)),*
                }
            }

            fn source(self) -> &'static str {
                match self {
                    $(Self::$name => include_str!(concat!("sql/", $file, ".sql"))),*
                }
            }
        }
    };
}

routines! {
    AddConstraint "add_constraint",
    CarryPrivileges "carry_privileges",
    CarrySchema "carry_schema",
    CarryTable "carry_table",
    CheckDeferred "check_deferred",
    CheckFunctions "check_functions",
    CheckMove "check_move",
    CheckPrivileges "check_privileges",
    CheckReaders "check_readers",
    ExpectType "expect_type",
    FindColumn "find_column",
    FindConstraint "find_constraint",
    FindIdentity "find_identity",
    FindTrigger "find_trigger",
    FindView "find_view",
    Foresee "foresee",
    Frame "frame",
    HoldBack "hold_back",
    Keep "keep",
    LockViews "lock_views",
    Prove "prove",
    RefuseCascade "refuse_cascade",
    RefuseColumnDependents "refuse_column_dependents",
    RefuseReferences "refuse_references",
    RefuseTableDependents "refuse_table_dependents",
    RefuseViewDependents "refuse_view_dependents",
    Release "release",
    RememberColumn "remember_column",
    Restore "restore",
}

/// What `{{name a, b}}` stands for in a routine. `#1` and `#2` are its arguments.
const FRAGMENTS: [(&str, &str); 18] = [
    ("definition", include_str!("sql/definition.sql")),
    ("privileges", include_str!("sql/privileges.sql")),
    ("settings", include_str!("sql/settings.sql")),
    ("text_of", include_str!("sql/text_of.sql")),
    // A trigger, policy, view or the like that calls the function, also through other functions.
    ("user_of", include_str!("sql/user_of.sql")),
    ("pattern", r"regexp_replace(#1, '([^[:alnum:]_])', E'\\\\\\1', 'g')"),
    ("names", r#"(strpos(lower(#1), lower(#2)) > 0 AND #1 ~* (E'(\\m|")' || {{pattern #2}} || E'(\\M|")'))"#),
    // The name that a regular expression's `hit` holds in one group if it is quoted, and else in another.
    ("spelled", r#"coalesce(replace(hit[#1], '""', '"'), lower(hit[#2]))"#),
    // A body in BEGIN ATOMIC is not kept as text.
    ("body", "CASE WHEN #1.prosrc = '' THEN pg_get_functiondef(#1.oid) ELSE #1.prosrc END"),
    // A query for whether the function is as it is now, and for one of a trigger, still in use.
    (
        "is_unchanged",
        "format('SELECT md5(pg_get_functiondef(f)) = %L FROM to_regprocedure(%L) AS f WHERE EXISTS (SELECT FROM pg_proc p \
         WHERE p.oid = f AND p.prorettype <> ''trigger''::regtype UNION ALL SELECT FROM pg_trigger t WHERE t.tgfoid = f)', \
         md5(pg_get_functiondef(#1)), #1::regprocedure)",
    ),
    (
        "still_calls",
        "format('SELECT true FROM pg_trigger t JOIN pg_proc p ON p.oid = t.tgfoid \
         WHERE t.tgrelid = %s AND md5(p.oid || p.prosrc || encode(t.tgargs, ''hex'')) = %L', #1, #2)",
    ),
    ("role", "CASE #1 WHEN 0 THEN 'PUBLIC' ELSE #1::regrole::text END"),
    ("may", "has_column_privilege(CASE #1 WHEN 0 THEN 'public' ELSE pg_get_userbyid(#1) END, #2, #3, #4)"),
    (
        "switch",
        "CASE #1 WHEN 'D' THEN 'DISABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' ELSE 'ENABLE' END",
    ),
    (
        "describe",
        "coalesce((SELECT pg_describe_object('pg_class'::regclass, w.ev_class, 0) FROM pg_rewrite w \
         WHERE (w.tableoid, w.oid) = (#1.classid, #1.objid) AND w.ev_type = '1'), \
         pg_describe_object(#1.classid, #1.objid, #1.objsubid))",
    ),
    (
        "place",
        "(SELECT concat_ws('.', c.oid::regclass, a.attname) FROM pg_class c \
         LEFT JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum = #2 WHERE c.oid = #1 AND a.attisdropped IS NOT TRUE)",
    ),
    (
        "is_published",
        "EXISTS (SELECT FROM pg_publication p, pg_publication_tables t WHERE t.pubname = p.pubname \
         AND (p.pubupdate OR p.pubdelete) AND (t.schemaname, t.tablename) IN (SELECT n.nspname, c.relname \
         FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
         WHERE c.oid = #1 OR c.oid IN (SELECT pg_partition_ancestors(#1))))",
    ),
    (
        "is_no_part_of_column",
        "(#1.classid, #1.objid) NOT IN (SELECT own.tableoid, own.oid FROM pg_attrdef own \
         WHERE (own.adrelid, own.adnum) = (#1.refobjid, #1.refobjsubid) \
         UNION ALL SELECT own.tableoid, own.oid FROM pg_class own WHERE own.oid = #1.objid AND own.relkind = 'S' \
         UNION ALL SELECT own.tableoid, own.oid FROM pg_constraint own WHERE own.oid = #1.objid AND own.contype = 'n')",
    ),
];

pub(in crate::database::postgres) struct Block {
    declarations: String,
    routines: Vec<Routine>,
}

impl Block {
    pub(super) fn new(routines: impl IntoIterator<Item = Routine>) -> Self {
        Self { declarations: String::new(), routines: routines.into_iter().collect() }
    }

    pub(super) fn then(mut self, routines: impl IntoIterator<Item = Routine>) -> Self {
        self.routines.extend(routines);
        self
    }

    pub(super) fn variable(mut self, name: &str, ty: &str, value: &str) -> Self {
        self.declarations += &format!("    {name} {ty} := {value};\n");
        self
    }

    /// `table` is spelled as in SQL.
    pub(super) fn table(self, name: &str, table: &str) -> Self {
        self.variable(name, "regclass", &literal(table))
    }

    pub(super) fn text<'a>(self, name: &str, text: impl Into<Option<&'a str>>) -> Self {
        self.variable(name, "text", &text.into().map_or("NULL".to_owned(), literal))
    }

    pub(super) fn texts(self, name: &str, texts: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let items: Vec<String> = texts.into_iter().map(|text| literal(text.as_ref())).collect();
        self.variable(name, "text[]", &format!("ARRAY[{}]::text[]", items.join(", ")))
    }

    pub(super) fn flag(self, name: &str, value: bool) -> Self {
        self.variable(name, "boolean", &value.to_string())
    }

    /// Whether the transaction has to end with [`super::closing`].
    pub fn queues(&self) -> bool {
        self.routines.iter().any(|routine| routine.source().contains("queue :="))
    }

    /// The block as one statement that needs nothing else.
    pub fn sql(&self) -> String {
        let body: String = self.routines.iter().map(|routine| with_fragments(routine.source())).collect();
        let filled = Routine::Frame.source().split("%s").zip([&self.declarations, &body, ""]);
        format!("DO {}", dollar_quoted("block", &filled.flat_map(|(frame, part)| [frame, part]).collect::<String>()))
    }

    /// The block for a script, which holds each routine only once: in the settings that [`Self::definitions`] make.
    #[cfg(feature = "cli")]
    pub fn call(&self) -> String {
        let read = |routine: &Routine| format!("current_setting('{}')", routine.setting());
        let (declarations, body) = (dollar_quoted("declare", &self.declarations), self.routines.iter().map(read));
        let body = body.collect::<Vec<_>>().join(" || ");
        let call =
            format!("BEGIN EXECUTE format('DO %L', format({}, {declarations}, {body})); END ", read(&Routine::Frame));
        format!("DO {}", dollar_quoted("block", &call))
    }

    #[cfg(feature = "cli")]
    pub fn definitions(&self) -> impl Iterator<Item = String> {
        let define = |routine: &Routine| {
            format!("SET {} = {};\n", routine.setting(), dollar_quoted("define", &with_fragments(routine.source())))
        };
        self.routines.iter().chain([&Routine::Frame]).map(define)
    }
}

fn dollar_quoted(name: &str, text: &str) -> String {
    let tag = free_tag(name, text);
    format!("{tag}\n{text}{tag}")
}

fn with_fragments(mut source: &str) -> String {
    let mut text = String::new();
    while let Some((before, (call, after))) =
        source.split_once("{{").and_then(|(before, rest)| Some((before, rest.split_once("}}")?)))
    {
        let (name, arguments) = call.split_once(' ').unwrap_or((call, ""));
        let fragment = FRAGMENTS.iter().find(|(known, _)| *known == name).map_or(call, |(_, fragment)| fragment);
        let fill = |fragment: String, (argument, number): (&str, u8)| fragment.replace(&format!("#{number}"), argument);
        let indent = before.rsplit('\n').next().filter(|line| line.trim().is_empty()).unwrap_or_default();
        let filled = arguments.split(", ").zip(1..).fold(with_fragments(fragment), fill);
        text += before;
        text += &filled.trim_end().replace('\n', &format!("\n{indent}"));
        source = after;
    }
    text + source
}
