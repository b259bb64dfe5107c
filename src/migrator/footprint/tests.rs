use super::Footprint;
use crate::Provider;
use crate::migrations::SqlFile;

/// What two files clash over, which is the same in either order.
fn clash(provider: Provider, one: &str, two: &str) -> Option<String> {
    let [one, two] = [one, two].map(|sql| Footprint::of(&SqlFile::new("", sql.to_owned()), provider));
    assert_eq!(one.clashes(&two), two.clashes(&one));
    one.clashes(&two).first().map(ToString::to_string)
}

#[test]
fn hand_written_sql_is_read_too() {
    let double = "UPDATE items SET price = price * 2;";
    let function = |body: &str| format!("CREATE OR REPLACE FUNCTION f() RETURNS int AS $$ {body} $$ LANGUAGE sql;");
    let trigger = |table: &str| {
        format!("DROP TRIGGER IF EXISTS t ON {table}; CREATE TRIGGER t AFTER UPDATE ON {table} EXECUTE FUNCTION f();")
    };
    for (one, two, expected) in [
        (double, "DO $$ BEGIN IF true THEN UPDATE Items SET price = 1; END IF; END $$", Some("the column items.price")),
        (double, "INSERT INTO public.items (name) VALUES ('a')", Some("the rows of items")),
        (double, "UPDATE OR ABORT items SET price = 0", Some("the column items.price")),
        (double, "UPDATE items SET name = trim(name)", None),
        (double, &function("UPDATE items SET price = 0 RETURNING 1"), None),
        (double, "-- UPDATE items SET price = 1\nSELECT 'DROP TABLE items' FROM items FOR UPDATE", None),
        (&function("SELECT 1"), &function("SELECT 2"), Some("the function f")),
        (&trigger("a"), &trigger("b"), None),
        ("CREATE VIEW v AS SELECT * FROM a", "ALTER TABLE a ADD b int", Some("the column a.b")),
        ("CREATE VIEW v AS SELECT count(*) FROM a", "ALTER TABLE a ADD count int", None),
        ("CREATE TEMP TABLE t (a int); DROP TABLE t", "CREATE TEMP TABLE t (b int); DROP TABLE t", None),
    ] {
        assert_eq!(clash(Provider::Postgres, one, two).as_deref(), expected, "{one} beside {two}");
    }
}

#[test]
fn t_sql_is_read_too() {
    let index = "CREATE INDEX [ix] ON [dbo].[items] ([n]);\nGO\n";
    for (other, expected) in [
        ("EXEC sp_rename N'[items].[n]', N'm', N'COLUMN';", Some("the column items.n")),
        ("EXEC sp_rename N'[dbo].[items]', N'things', N'OBJECT';", Some("the table items")),
        ("ALTER TABLE [items] ALTER COLUMN [n] bigint NOT NULL;", Some("the column items.n")),
        ("ALTER TABLE [items] DROP COLUMN [a], [n];", Some("the column items.n")),
        ("ALTER TABLE [items] ADD [m] int NULL;", None),
    ] {
        assert_eq!(clash(Provider::SqlServer, index, other).as_deref(), expected, "{other}");
    }
}

#[test]
fn a_statement_that_is_cut_short_is_passed_over() {
    let sql = "ALTER TABLE a ADD CONSTRAINT b CHECK ( c ) , RENAME d TO e ; INSERT INTO a ( b ) SELECT c FROM d ; \
               UPDATE a SET b = 1 WHERE ( c ) IN ( 1 ) ; COMMENT ON COLUMN a . b IS 'c' ; DROP INDEX a ON b";
    for (end, _) in sql.match_indices(' ') {
        assert_eq!(clash(Provider::Sqlite, &sql[..end], "SELECT 1"), None);
    }
}
