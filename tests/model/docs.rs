//! Runs the models that the manual shows.

use std::fs;
use std::path::PathBuf;

use crate::support::{Project, repository};

pub struct Page {
    pub path: PathBuf,
    /// Every YAML block that defines something, as a whole model.
    pub models: Vec<String>,
    /// The blocks that name a file after their language, as in "```csv data/countries.csv".
    pub files: Vec<(String, String)>,
}

pub fn pages() -> Vec<Page> {
    let docs = fs::read_dir(repository("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs
        .chain([repository("README.md")])
        .filter(|path| path.is_file() && path.extension().is_some_and(|end| end == "md"));
    paths.map(page).collect()
}

fn page(path: PathBuf) -> Page {
    let (text, mut models, mut files) = (fs::read_to_string(&path).unwrap(), Vec::new(), Vec::new());
    for (info, body) in text.split("\n```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        let has = |key: &str| body.lines().any(|line| line.starts_with(&format!("{key}:")));
        match info.split_once(' ') {
            Some((_, name)) => files.push((name.to_owned(), format!("{body}\n"))),
            // The files that dbx writes start with their version.
            None if info != "yaml" || has("version") || has("format") => {}
            None if has("entities") => models.push(body.to_owned()),
            None if ["enums", "owned", "aspects", "providers", "connections", "codegen"].into_iter().any(has) => {
                models.push(format!("{body}\nentities: {{}}"));
            }
            None => {}
        }
    }
    Page { path, models, files }
}

#[test]
fn every_model_in_the_manual_makes_a_database() {
    let (mut count, mut faults) = (0, Vec::new());
    for page in pages() {
        for model in &page.models {
            let project = Project::with_model(model);
            page.files.iter().for_each(|(name, text)| project.write(name, text));
            let providers = model.lines().find(|line| line.starts_with("providers:"));
            let outcome = match providers.is_none_or(|line| line.contains("sqlite")) {
                true => project.dbx(&["database", "update", "Example", "--add", "--connection", "sqlite:example.db"]),
                false => project.dbx(&["migrations", "add", "Example"]),
            };
            faults.extend(outcome.result().err().map(|fault| format!("{}:\n{model}\n{fault}", page.path.display())));
            count += 1;
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(count >= 20, "only {count} examples were found");
}

#[test]
fn the_first_steps_run_as_written() {
    let page = pages().into_iter().find(|page| page.path.ends_with("getting-started.md")).unwrap();
    let (project, mut commands) = (Project::new(), 0);
    for (info, body) in fs::read_to_string(page.path)
        .unwrap()
        .split("\n```")
        .skip(1)
        .step_by(2)
        .filter_map(|block| block.split_once('\n'))
    {
        if info == "yaml" {
            project.write("schema.yaml", body);
        }
        for line in body.lines().filter(|_| info == "sh").filter_map(|line| line.strip_prefix("dbx ")) {
            project.dbx(&line.split_whitespace().take_while(|word| *word != "#").collect::<Vec<_>>()).succeeds();
            commands += 1;
        }
    }
    assert!(commands >= 5 && project.migrations().len() == 2);
}

#[test]
fn the_readme_shows_the_sql_that_its_model_gives() {
    let readme = fs::read_to_string(repository("README.md")).unwrap();
    let block = |language| readme.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    let after = block("yaml");
    let before = after.split("    splits:").next().unwrap();
    let project =
        Project::with_model(&before.replace("FullName: { type: string(100), was: Name }", "Name: string(100)"));
    project.dbx(&["migrations", "add", "First"]).succeeds();
    project.write("schema.yaml", after);
    project.dbx(&["migrations", "add", "SplitNotes"]).succeeds();
    let id = project.migrations().pop().unwrap();
    assert_eq!(project.read(format!("migrations/{id}/postgres.up.sql")), block("sql"));
}
