//! `sketchdiff diff`.

use crate::arguments::{Diff, split_unquoted};
use crate::failure::{Failure, say};
use crate::libpq::Transaction;
use crate::output::{self, harmless};
use crate::process::{Process, TROUBLE};
use sketchdiff_compare::diff::Counts;
use sketchdiff_compare::{Choice, Comparison, Error, Server, Which};
use std::io::{self, Write};

const OUTPUT_BLOCK: usize = 1 << 16;

pub fn run(arguments: &Diff) -> Result<u8, Failure> {
    let choice = arguments.tables.choice()?;
    let open = |which, side| {
        Transaction::open(side)
            .and_then(Server::detect)
            .map_err(|error| error.on(which))
    };
    let (mut left, mut right) = (
        open(Which::Left, &arguments.left)?,
        open(Which::Right, &arguments.right)?,
    );
    let mut comparison = Comparison::new(&mut left, &mut right, &Process);
    let mut status = 0;
    for table in &arguments.tables.named {
        match diff_table(&mut comparison, table, &choice, arguments) {
            Ok(counts) if counts.total() == 0 => say(&format!("{}: the same", harmless(table))),
            Ok(Counts {
                left_only,
                right_only,
                changed,
            }) => {
                say(&format!(
                    "{}: {changed} changed, {left_only} left only, {right_only} right only",
                    harmless(table)
                ));
                status = status.max(1);
            }
            Err(Failure::Comparison(error)) if !error.is_fatal() => {
                Failure::from(error).print(Some(table));
                status = TROUBLE;
            }
            Err(failure) => return Err(failure),
        }
        comparison.reset()?;
    }
    say(&format!(
        "{} bytes",
        left.connection().bytes() + right.connection().bytes()
    ));
    Ok(status)
}

fn diff_table(
    comparison: &mut Comparison,
    table: &str,
    choice: &Choice,
    arguments: &Diff,
) -> Result<Counts, Failure> {
    let names = match split_unquoted(table, '=').collect::<Vec<_>>()[..] {
        [name] => [name, name],
        [left, right] => [left, right],
        _ => return Err(Error::Argument("expected TABLE or TABLE=RIGHT_TABLE".to_owned()).into()),
    };
    let plan = comparison.plan(names, choice)?;
    let mut differences = comparison.diff(&plan)?;
    let colored = anstream::AutoStream::choice(&io::stdout()) != anstream::ColorChoice::Never;
    let mut printer = output::printer(
        arguments.format,
        &plan.sources[0].table.display_name,
        &plan,
        colored,
    );
    let (mut stdout, mut block) = (io::stdout().lock(), Vec::new());
    while let Some(difference) = differences.read()? {
        printer.difference(&difference, &mut block)?;
        if block.len() >= OUTPUT_BLOCK {
            stdout.write_all(&block).map_err(Failure::Output)?;
            block.clear();
        }
    }
    stdout
        .write_all(&block)
        .and_then(|()| stdout.flush())
        .map_err(Failure::Output)?;
    Ok(differences.counts())
}
