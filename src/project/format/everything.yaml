version: 1
# Written by dbx: the schema after the last migration. After a merge, run `dbx migrations rebase`.
tables:
  - table: 'odd: "name"'
    origin: [a.b, c]
    role: optional_owned
    naming: snake_case
    comment: "two\nlines"
    columns:
      "null": long
      doc: { type: "json?", many: true, json: [{ name: A, type: int, default: 1, enum: E, members: [[X, 1]] }, { name: B, type: "json?", json: [{ name: C, type: uuid, default_sql: uuid() }] }] }
    foreign_keys:
      fk: { columns: ["null"], to: orders, to_schema: sales, to_columns: [id], on_delete: cascade, on_update: set_null, origin: Order.#owner }
    checks:
      raw: { sqlite: a > 0, postgres: a > 1 }
  - table: orders
    schema: sales
    origin: Order
    columns:
      id: { type: long, origins: [Order.Id, Extra.OrderId], identity: true }
      code: { type: string(3) fixed ascii, column_type: { postgres: citext }, collation: { sqlite: NOCASE }, comment: The code. }
      note: { type: "string?", origin: Order.Part.Note, keyed: true, part: Order.Part, required_in_part: true, default: "default" }
      total: { type: "decimal(18,2)", default: 1.50 }
      rate: { type: double, default_sql: 1 }
      twice: { type: "decimal(18,2)", computed: '"total" * 2', stored: true }
      seen: { type: datetime, default_sql: now(), on_update: now() }
      state: { type: string(64), enum: State, members: [New, Old] }
    primary_key: { name: pk, columns: [id] }
    alternate_keys:
      ak: [code, state]
    indexes:
      ix: { columns: [code, [seen, desc]], include: [total], unique: true, method: btree, filter: '"state" = ''New''' }
    seed_columns: [id, code, note, seen, total]
    seed:
      - [1, 007, "null", default, 12345678901234567.80]
      - [2, "", null, 2025-01-31 10:00:00, { sql: 5 }]
views:
  - view: v
    schema: sales
    comment: A view.
    sql:
      postgres: "SELECT 1\nFROM t"
spent_hints:
  - { path: Order.A, was: B }
  - { path: Order.A, backfill: "'?'" }
  - { path: Order.A, convert: { sqlite: a + 1 } }
