//! What a model is refused for, and how that is shown.

use crate::support::Project;
use crate::validate;

#[test]
fn one_run_shows_every_error_with_its_place() {
    let model = "\
naming: snakecas
entities:
  Order:
    properties:
      Id: int
      Name: strng
      Größe: { type: int, nulable: true, default: x }
      Id: long
    references:
      Customer: Custmer
    indexes: [[CustomerId, Nmae]]
    seed:
      - { Id: 1, Name: a, Größe: 1.5 }
  Customer:
    properties: { Number: int }
";
    insta::assert_snapshot!(validate(model).fails().stderr);
}

/// Each row is a model for all three providers, and the one error that it must give.
const REFUSED: &str = r#"
A: {properties: {Id: int?}} => `Id` is optional, so it cannot be part of the key
A: {properties: {Id: int, B: A}} => `A` is an entity, not a type
A: {properties: {Id: int, B: varchar(5)}} => write `string`
A: {properties: {Id: int, B: {type: int, length: 5}}} => `length` cannot be used on the type int
A: {properties: {Id: int, B: {type: string(2), default: abc}}} => string(2) holds 2
A: {properties: {Id: int, B: {type: datetime, default: now()}}} => write `default_sql: now()`
A: {properties: {Id: int, B: {type: int, comment: Sort key, order}}} => `order` has no value
A: {properties: {Id: int, B: {type: int, default_sql: Id + 1}}} => a default cannot read the property `Id`
A: {properties: {Id: int, B: {type: int, computed: {sqlite: "1", postgres: "1"}}}} => no text for sqlserver
A: {properties: {Id: int, B: {type: int, backfill: "1 +"}}} => schema.yaml:5
A: {properties: {Id: int, B: {type: int, computed: C}, C: {type: int, computed: B}}} => form a cycle
A: {properties: {Id: int, B: {type: datetime, computed: now()}}} => cannot use the time
A: {properties: {Id: int, B: datetime}, checks: {Past: B < now()}} => cannot use the time on sqlite
A: {properties: {Id: int}, checks: {Odd: Id + 1}} => a condition is needed
A: {properties: {Id: int, B: rowversion, C: rowversion}} => both rowversions
A: {properties: {Id: uuid, B: {type: int, generated: identity}}} => not the whole key, which sqlite needs
A: {properties: {Id: int, B: "decimal(40,2)"}} => precision above 38
A: {properties: {Id: int, B: int?}, alternate_keys: [B]} => sqlserver allows a single NULL
A: {properties: {Id: int, B: {type: int, column: Id}}} => the name `Id` is used twice
A: {properties: {Id: int, a.b: int}} => cannot hold a `.`
A: {properties: {Id: int, B: {type: State, default: Neww}}} => did you mean `New`?
A: {properties: {Id: int, B: {type: State, length: 2}}} => `State.New` does not fit
A: {properties: {Id: int, B: State}, checks: {C: B = 'Gone'}} => `Gone` is no member of State
A: {properties: {Id: int, B: int}, soft_delete: B} => cannot mark a row as deleted
A: {properties: {Id: int}, table: __dbx_migrations} => is reserved
A: {properties: {Id: int}, table: a123456789b123456789c123456789d123456789e123456789f123456789g123} => too long for postgres
A: {properties: {Id: int}, table: T, schema: x}, B: {properties: {Id: int}, table: T} => sqlite, which has no schemas
A: {properties: {Id: int, X: int}, indexes: [{properties: X, name: I}]}, B: {properties: {Id: int, X: int}, indexes: [{properties: X, name: I}]} => `I` is used twice
A: {properties: {Id: int, B: int, C: int}, splits: {S: [B]}, checks: {X: B > C}} => must keep to one table
A: {properties: {Id: int}, splits: {S: [Nope]}} => has no property `Nope`
A: {properties: {Id: int}, owns: {P: Place?}, splits: {S: [P.City]}} => apart from the value that it is in
A: {properties: {Id: int}, owns: {P: {type: Place, json: true}}, indexes: [P.City]} => lies inside a JSON value
A: {properties: {Id: int}, owns: {P: {type: Place, columns: {Cty: T}}}} => did you mean `City`?
A: {properties: {Id: int}, owns: {P: {type: Trip, json: true}}} => inside a JSON value, so it cannot have a table
A: {properties: {Id: int}, owns: {P: {type: Trip, many: true}}} => inside a list, so it cannot have a table
A: {key: [], properties: {X: int}}, B: {properties: {Id: int}, references: {A: A}} => `A` is keyless
A: {properties: {Id: int}}, B: {properties: {Id: int, AId: uuid}, references: {A: A}} => `B.AId` is uuid
A: {properties: {Id: long}}, B: {properties: {Id: int, AId: int}, references: {A: A}} => sqlserver needs them equal
A: {properties: {Id: int}}, B: {properties: {Id: int}, references: {A: {to: A, on_delete: set_default}}} => `set_default` cannot work
A: {properties: {Id: int}}, B: {properties: {Id: int}, references: {A: {to: A, inverse: Id}}} => already a member of `A`
A: {key: BId, references: {B: {to: B, on_delete: restrict}}}, B: {key: AId, references: {A: A}} => has no type
A: {properties: {Id: int}, references: {Boss: A}} => cascade cycle: A.Boss
A: {properties: {Id: int}, many_to_many: {Peers: A}} => two cascade paths from As to AA
A: {properties: {Id: int}}, B: {properties: {Id: int}, references: {A: A}}, C: {properties: {Id: int}, references: {B: B, A: {to: A?, on_delete: set_null}}} => C.A, and B.A then C.B
A: {properties: {Id: int}}, B: {shares_table: A, properties: {Id: long}} => shares the column of `A.Id`
A: {properties: {Id: int}}, B: {shares_table: A, properties: {Id: int, V: rowversion}} => where the optional `B` is absent
A: {properties: {Id: int}}, B: {shares_table: A, properties: {Id: int}, seed: [{Id: 1}]} => needs a seed row of `A`
A: {properties: {Id: int, B: int}, seed: [{B: 1}]} => lacks its key `Id`
A: {properties: {Id: int, B: int}, seed: [{Id: 1}]} => `A.B` is required
A: {properties: {Id: int}, seed: [{Id: 1}, {Id: 01}]} => duplicate seed row: two have Id 1
A: {properties: {Id: int, B: {type: int, computed: Id}}, seed: [{Id: 1, B: 1}]} => assigned by the database
A: {properties: {Id: int}, owns: {P: {type: Place, many: true}}, seed: [{Id: 1, P: [{City: x}]}]} => lacks its `Id`
A: {properties: {Id: int}, seed: {csv: gone.csv}} => cannot read gone.csv
"#;

#[test]
fn each_fault_gives_one_error_that_names_it() {
    const SHARED: &str = "providers: [sqlite, postgres, sqlserver]\nenums: {State: [New, Old]}\nowned:\n  \
        {Place: {properties: {City: string}}, Trip: {owns: {To: {type: Place, table: Stops}}}}\n";
    let mut wrong = Vec::new();
    for (entities, expected) in REFUSED.lines().filter_map(|row| row.split_once(" => ")) {
        let outcome = validate(&format!("{SHARED}entities: {{{entities}}}\n"));
        if outcome.code != Some(1) || !outcome.stderr.contains(expected) || outcome.stderr.matches("--> ").count() != 1
        {
            wrong.push(format!("{entities}\nexpected {expected:?} alone, but {outcome}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn an_engine_that_is_not_listed_refuses_nothing() {
    let entities = "entities: { A: { properties: { Id: int, a: int, A: int }, references: { One: A, Two: A } } }";
    validate(&format!("providers: [postgres]\n{entities}")).succeeds();
    validate(&format!("providers: [sqlite]\n{entities}")).fails().says("sqlite, which ignores letter case");
}

#[test]
fn a_password_is_never_shown() {
    let lines = [
        "connections: { a: 'postgres://me:s3cret@host/db', a: x }",
        "connections: { a: ['Server=x;Password = s3cret;'] }",
        "connection: host=x pwd=s3cret",
        "codegen: { postgres://me:s3cret@host }",
    ];
    for line in lines {
        validate(&format!("{line}\nentities: {{}}")).fails().says("schema.yaml:1").never_says("s3cret");
    }
}

#[test]
fn a_live_hint_is_refused_at_its_line() {
    let project = Project::new();
    project.add("First", "entities: { A: { properties: { Id: int } } }").succeeds();
    let model = "entities:\n  A:\n    properties:\n      Id: int\n      B: { type: int, backfill: Nope }\n";
    project.add("Second", model).fails().says("schema.yaml:5").says("Nope");
}

#[test]
fn connections_are_read_although_the_entities_are_broken() {
    let project = Project::new();
    project.add("First", "entities: { A: { properties: { Id: int } } }").succeeds();
    project.write("schema.yaml", "entities:\n  A: { properties: [\nconnections:\n  default: sqlite:named.db\n");
    project.dbx(&["database", "update"]).succeeds();
    assert!(project.path("named.db").exists());
}
