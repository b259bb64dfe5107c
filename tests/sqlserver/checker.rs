//! The server on paper refuses what SQL Server would.

use crate::support::tsql::Server;

const SHOP: &str = "
CREATE TABLE [a] ([id] int NOT NULL IDENTITY, [keyed] int NOT NULL, [checked] int NULL, [read] int NULL, [free] int NULL,
    [filled] int NULL CONSTRAINT [df] DEFAULT 0, [filter] int NULL, [covered] int NULL, [long] nvarchar(max) NULL,
    [twice] AS CAST([read] * 2 AS int), [version] rowversion NOT NULL,
    CONSTRAINT [pk] PRIMARY KEY ([id]), CONSTRAINT [ck] CHECK ([checked] > 0));
CREATE UNIQUE INDEX [ix] ON [a] ([keyed]) INCLUDE ([covered]) WHERE [filter] IS NOT NULL;
CREATE TABLE [b] ([a_id] int NULL, [other] int NULL, [shown] int NULL, [wide] bigint NULL,
    CONSTRAINT [fk] FOREIGN KEY ([a_id]) REFERENCES [a] ([id]) ON DELETE CASCADE);
CREATE TABLE [c] ([only] int NULL);
GO
CREATE VIEW [v] AS SELECT [shown] FROM [b];
";

/// Each line is a file, with `|` for GO, and the number of its error or `ok`.
const VERDICTS: &str = "
ALTER TABLE [a] ALTER COLUMN [free] bigint NULL => ok
ALTER TABLE [a] ALTER COLUMN [keyed] bigint NOT NULL => 5074
ALTER TABLE [a] ALTER COLUMN [checked] bigint NULL => 5074
ALTER TABLE [a] ALTER COLUMN [read] bigint NULL => 5074
ALTER TABLE [a] ALTER COLUMN [twice] bigint NULL => 4928
ALTER TABLE [a] ALTER COLUMN [free] uniqueidentifier NULL => 206
ALTER TABLE [a] DROP COLUMN [filled] => 5074
ALTER TABLE [a] DROP COLUMN [filter] => 5074
ALTER TABLE [a] DROP COLUMN [covered] => 5074
ALTER TABLE [b] DROP COLUMN [a_id] => 5074
ALTER TABLE [c] DROP COLUMN [only] => 4923
ALTER TABLE [a] DROP CONSTRAINT [df] | ALTER TABLE [a] DROP COLUMN [filled] => ok
ALTER TABLE [a] DROP CONSTRAINT [pk] => 3725
ALTER TABLE [a] DROP CONSTRAINT [ix] => 3728
ALTER TABLE [b] DROP COLUMN [shown] => 207
DROP TABLE [a] => 3726
DROP INDEX [nothing] ON [a] => 3701
ALTER TABLE [a] ADD [new] int NULL; UPDATE [a] SET [new] = 1 => 207
ALTER TABLE [a] ADD [new] int NULL | UPDATE [a] SET [new] = 1 => ok
ALTER TABLE [a] ADD [new] int NULL; EXEC (N'UPDATE [a] SET [new] = 1') => ok
ALTER TABLE [a] ADD [new] int NOT NULL => 4901
ALTER TABLE [a] ADD [new] int NOT NULL IDENTITY => 2744
ALTER TABLE [a] ADD [new] AS CAST([twice] AS int) => 1759
ALTER TABLE [b] ADD CONSTRAINT [PK] UNIQUE ([other]) => 2714
ALTER TABLE [b] ADD CONSTRAINT [new] PRIMARY KEY ([other]) => 8111
ALTER TABLE [b] ADD CONSTRAINT [new] FOREIGN KEY ([other]) REFERENCES [a] ([keyed]) => 1776
ALTER TABLE [b] ADD CONSTRAINT [new] FOREIGN KEY ([wide]) REFERENCES [a] ([id]) => 1778
ALTER TABLE [b] ADD CONSTRAINT [new] FOREIGN KEY ([other]) REFERENCES [a] ([id]) ON DELETE SET NULL => 1785
ALTER TABLE [b] ADD CONSTRAINT [new] FOREIGN KEY ([other]) REFERENCES [a] ([id]) ON DELETE RESTRICT => 156
CREATE INDEX [new] ON [a] ([long]) => 1919
CREATE INDEX [new] ON [a] ([free]) WHERE [free] > [read] => 10735
CREATE INDEX [new] ON [a] ([free]) WHERE [free] = 1 OR [free] = 2 => 10735
CREATE TABLE [s].[t] ([x] int NULL) => 2760
DROP VIEW [v]; CREATE VIEW w AS SELECT 1 AS x => 111
EXEC sp_rename N'[a].[keyed]', N'new', N'COLUMN' | DELETE FROM [a] WHERE [new] = 1 => ok
EXEC sp_rename N'[a].[keyed]', N'new', N'COLUMN' | DELETE FROM [a] WHERE [keyed] = 1 => 207
EXEC sp_rename N'[a].[checked]', N'new', N'COLUMN' => 15336
EXEC sp_rename N'[a].[filter]', N'new', N'COLUMN' => 15336
EXEC sp_rename N'[b]', N'new', N'OBJECT' => 208
EXEC sp_dropextendedproperty N'MS_Description', N'SCHEMA', N'dbo', N'TABLE', N'a' => 15217
INSERT INTO [a] ([id], [keyed]) VALUES (1, 1) => 544
EXEC (N'SET IDENTITY_INSERT [a] ON'); INSERT INTO [a] ([id], [keyed]) VALUES (1, 1) => 544
SET IDENTITY_INSERT [a] ON; INSERT INTO [a] ([id], [keyed]) VALUES (1, 1); SET IDENTITY_INSERT [a] OFF => ok
INSERT INTO [a] ([free]) VALUES (1) => 515
INSERT INTO [b] ([other]) SELECT [other] FROM [a] => 207
UPDATE [a] SET [id] = 1 => 8102
UPDATE [a] SET [version] = 0x01 => 272
UPDATE [b] SET [other] = (SELECT linked.[free] FROM [a] AS linked WHERE linked.[id] = [b].[a_id]) => ok
UPDATE [b] SET [other] = (SELECT linked.[other] FROM [a] AS linked WHERE linked.[id] = [b].[a_id]) => 207
SELECT [gone] FROM [a] CROSS APPLY OPENJSON([long]) AS element WHERE element.[value] = 1 => 207
SELECT N'$(name)' => sqlcmd
TRUNCATE TABLE [a] => cannot follow
";

#[test]
fn each_fault_is_found_and_its_remedy_accepted() {
    let mut shop = Server::default();
    shop.run(SHOP).unwrap();
    for (sql, expected) in VERDICTS.lines().filter_map(|line| line.split_once(" => ")) {
        let verdict = shop.clone().run(&sql.replace(" | ", "\nGO\n")).err().unwrap_or("ok".to_owned());
        assert!(verdict.starts_with(expected), "{sql}\nexpected {expected}, got {verdict}");
    }
}
