//! Finds what makes a migration risky in production, in its SQL as it stands.

mod finding;
mod intent;
mod operation;
mod read;
mod review;
mod rules;
mod tables;

use crate::diff::Plan;
use crate::migrations::SqlFile;
use crate::{Error, ErrorKind, Provider, Result, dialect};
pub(crate) use finding::{Code, Finding, Hazard};
use intent::Intent;
pub(crate) use operation::{Action, Constraint, ConstraintKind, Filling, Hold, Name, Operation};
use read::{Contents, Reader};
use review::{Review, State};
pub(crate) use rules::{Reading, Rules, Situation, sized};

/// The findings in one up file that no `-- dbx:allow` accepts, by line. `plan` is its migration's change to the model.
pub(crate) fn check(file: &SqlFile, provider: Provider, plan: &Plan<'_>) -> Result<Vec<Finding>> {
    let (dialect, rules) = (dialect::of(provider), dialect::lint_rules(provider));
    let reader = Reader::new(dialect, rules.reading());
    let contents = reader.read(&file.text).map_err(|(line, problem)| {
        Error::new(ErrorKind::Files, format!("{}:{line}: cannot read the SQL: {problem}", file.path))
    })?;
    let intent = Intent::new(plan, dialect, &reader);
    let mut review = Review { dialect, rules, reader: &reader, intent: &intent, state: State::default() };
    let mut parts = contents.directives.iter().filter(|(_, name, _)| name == "part").map(|(line, ..)| *line).peekable();
    let commits_each = !file.in_transaction() && parts.peek().is_none();
    for operation in &contents.operations {
        while parts.next_if(|&line| line < operation.line).is_some() {
            review.end_transaction(None);
        }
        review.operation(operation);
        if commits_each && !matches!(operation.action, Action::Read) {
            review.end_transaction(Some(&operation.table));
        }
    }
    // Guards stand in the file in this order, except those that the engine has no need of.
    let mut texts = &contents.texts[..];
    for problem in &intent.guards {
        let spellings = [problem.clone(), problem.replace('%', "%%")];
        if let Some(index) = texts.iter().position(|(_, text)| spellings.iter().any(|spelling| text.contains(spelling)))
        {
            review.report(texts[index].0, review::guard(problem));
            texts = &texts[index..];
        }
    }
    let mut findings = review.finish();
    findings.sort_by_key(|finding| (finding.line, finding.hazard.code));
    findings.dedup();
    accept(&mut findings, &contents, &file.path)?;
    Ok(findings)
}

/// Each code in a `-- dbx:allow` accepts its findings in one statement: the next that has any, or else the last.
fn accept(findings: &mut Vec<Finding>, contents: &Contents, path: &str) -> Result<()> {
    for (line, _, argument) in contents.directives.iter().filter(|(_, name, _)| name == "allow") {
        let code = |word: &str| Code::ALL.into_iter().find(|code| code.name().eq_ignore_ascii_case(word));
        // What follows the codes is the author's reason.
        let words = argument.split([',', ':', ' ', '\t']).filter(|word| !word.is_empty());
        let codes: Vec<Code> = words.map_while(code).collect();
        if codes.is_empty() {
            return Err(Error::new(ErrorKind::Files, format!("{path}:{line}: `dbx:allow {argument}` names no code"))
                .with_hint(format!("the codes are {}", Code::ALL.map(Code::name).join(", "))));
        }
        for code in codes {
            let mut lines = findings.iter().filter(|finding| finding.hazard.code == code).map(|finding| finding.line);
            let accepted = lines.clone().find(|found| found >= line).or_else(|| lines.next_back());
            findings.retain(|finding| finding.hazard.code != code || Some(finding.line) != accepted);
        }
    }
    Ok(())
}
