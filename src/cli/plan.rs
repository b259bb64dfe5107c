//! A migration's changes in words, with their risks marked.

use serde_json::json;

use super::output::{self, Stream};
use crate::diff::{Change, Risk};

/// How many changes without a risk a short plan lists.
const SHORT_PLAN: usize = 30;

/// A risk's name in JSON, its mark for people, and what it is about.
fn describe(risk: &Risk) -> (&'static str, &'static str, &str) {
    match risk {
        Risk::Loss { what, .. } | Risk::NotRestored(what) => ("data_loss", "data loss:", what),
        Risk::MayFail(why) => ("may_fail", "may fail:", why),
        Risk::Converts(what) => ("converts_values", "note:", what),
        Risk::Invents(what) => ("invents_values", "warning:", what),
    }
}

/// An indented line for each change. A short plan leaves out harmless ones past the first few.
pub(super) fn lines(changes: &[Change], short: bool, stream: Stream) -> String {
    let (mut text, mut harmless, mut previous) = (String::new(), 0, None);
    let most = if short { SHORT_PLAN } else { usize::MAX };
    for Change { summary, risk } in changes {
        harmless += usize::from(risk.is_none());
        if previous.replace(summary) != Some(summary) && (risk.is_some() || harmless <= most) {
            text.extend(["  ", summary, "\n"]);
        }
        if let Some(risk) = risk {
            let (_, mark, detail) = describe(risk);
            let style = if matches!(risk, Risk::Loss { .. }) { output::BAD } else { output::RISKY };
            text.push_str(&format!("    {} {detail}\n", stream.paint(style, mark)));
        }
    }
    if harmless > most {
        text.push_str(&format!("  ... and {} more\n", harmless - most));
    }
    text
}

pub(super) fn json(changes: &[Change]) -> serde_json::Value {
    let risk = |risk| {
        let (kind, _, detail) = describe(risk);
        json!({ "kind": kind, "detail": detail })
    };
    changes.iter().map(|change| json!({ "summary": change.summary, "risk": change.risk.as_ref().map(risk) })).collect()
}
