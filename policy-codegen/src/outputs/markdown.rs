//! The policy as a page of documentation.

mod counters;
mod page;
mod refusals;
mod rules;

use rate_policy_plan::Plan;

use self::page::Page;
use super::escape::{paragraphs, text};
use super::published::published;

/// The policy as GitHub-flavoured Markdown, fit to publish.
pub fn markdown(plan: &Plan) -> String {
    let plan = &published(plan);
    let mut page = Page::default();
    page.block(&format!("# {}", text(&plan.title)));
    page.block(&paragraphs(plan.description.as_deref().unwrap_or_default()));
    rules::limits(&mut page, plan);
    rules::exemptions(&mut page, plan);
    rules::guards(&mut page, plan);
    rules::edge(&mut page, plan);
    refusals::refusals(&mut page, plan);
    counters::keys(&mut page, plan);
    counters::counters(&mut page, plan);
    page.finish()
}
