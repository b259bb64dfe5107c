version: 1
# Written by dbx: what this migration changes in the snapshot. Edit the SQL files, not this one.
dbx: 0.1.0
follows: v1:e3b0c44298fc1c14
generated:
  sqlite.down.sql: v1:6a2c6c5153dbcdca42890075d7ae9f709a216ce9820b9408ff5af17f2ce71f42
  sqlite.up.sql: v1:10999f1404ff0f1062f404c2f7cf200c08d3cf1ccd8299337b767c28998aebf7
after:
  tables:
    - table: notes
      origin: Note
      naming: snake_case
      columns:
        id: { type: long, origin: Note.Id, identity: true }
        body: { type: string, origin: Note.Body }
        created_at: { type: datetime, origin: Note.CreatedAt, default_sql: now() }
      primary_key: { name: pk_notes, columns: [id] }
