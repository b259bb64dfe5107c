version: 1
# Written by dbx: the schema after the last migration. After a merge, run `dbx migrations rebase`.
tables:
  - table: notes
    origin: Note
    naming: snake_case
    columns:
      id: { type: long, origin: Note.Id, identity: true }
      body: { type: string, origin: Note.Body }
      created_at: { type: datetime, origin: Note.CreatedAt, default_sql: now() }
    primary_key: { name: pk_notes, columns: [id] }
