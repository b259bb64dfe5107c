-- dbx:loss the rows of notes

DROP TABLE "notes";

-- Renaming a table makes SQLite check that every view and trigger still finds what it reads.
CREATE TABLE "__dbx_check" ("unused");
ALTER TABLE "__dbx_check" RENAME TO "__dbx_checked";
DROP TABLE "__dbx_checked";
