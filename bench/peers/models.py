"""One model in each tool's language: every entity has ten columns, a unique index and an indexed foreign key.

With `extra`, the middle entity has one more column.
"""

from __future__ import annotations


def parent(entity: int) -> int:
    return entity // 2


def for_dbx(count: int, extra: bool = False, providers: str = "sqlite") -> str:
    def entity(n: int) -> str:
        return f"""  Thing{n}:
    table: thing{n}
    properties:
      Id: int
      Code: {{ type: string(40), unique: true }}
      Name: string(200)
      Note: string?
      Amount: int
      Weight: double
      Price: decimal(10,2)
      Active: bool
      CreatedAt: datetime
{"      Extra: string?" if extra and n == count // 2 else ""}
    references:
      Parent: Thing{parent(n)}?
"""

    return f"providers: [{providers}]\nnaming: snake_case\nentities:\n" + "".join(map(entity, range(count)))


def for_drizzle(count: int, extra: bool = False) -> str:
    def entity(n: int) -> str:
        return f"""export const thing{n} = sqliteTable("thing{n}", {{
  id: integer("id").primaryKey({{ autoIncrement: true }}),
  code: text("code", {{ length: 40 }}).notNull(),
  name: text("name", {{ length: 200 }}).notNull(),
  note: text("note"),
  amount: integer("amount").notNull(),
  weight: real("weight").notNull(),
  price: numeric("price").notNull(),
  active: integer("active", {{ mode: "boolean" }}).notNull(),
  createdAt: text("created_at").notNull(),
  {'extra: text("extra"),' if extra and n == count // 2 else ""}
  parentId: integer("parent_id").references((): any => thing{parent(n)}.id),
}}, (t) => [uniqueIndex("ix_thing{n}_code").on(t.code), index("ix_thing{n}_parent_id").on(t.parentId)]);
"""

    imports = 'import { index, integer, numeric, real, sqliteTable, text, uniqueIndex } from "drizzle-orm/sqlite-core";\n'
    return imports + "".join(map(entity, range(count)))


def for_alembic(count: int, extra: bool = False) -> str:
    def entity(n: int) -> str:
        return f"""Table("thing{n}", metadata,
    Column("id", Integer, primary_key=True),
    Column("code", String(40), nullable=False, unique=True, index=True),
    Column("name", String(200), nullable=False),
    Column("note", Text),
    Column("amount", Integer, nullable=False),
    Column("weight", Float, nullable=False),
    Column("price", Numeric(10, 2), nullable=False),
    Column("active", Boolean, nullable=False),
    Column("created_at", DateTime, nullable=False),
    {'Column("extra", Text),' if extra and n == count // 2 else ""}
    Column("parent_id", ForeignKey("thing{parent(n)}.id"), index=True))
"""

    return "from sqlalchemy import *\nmetadata = MetaData()\n" + "".join(map(entity, range(count)))
