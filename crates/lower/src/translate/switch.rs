//! Going one of many ways: by a jump table where the values are dense, and else by a search.
//!
//! ```text
//! 1, 2, 3, 5, 6 | 1000      →      below 1000?  a table for 1 to 6  :  equal to 1000?
//! ```

use floey_base::{Comparison, InstructionSet};
use floey_rtl::{Binary, BlockId, Builder, Class, Cond, Op, Operand, Reg, Routine};
use floey_tree::{Choice, TypeId};

use super::data::in_register;
use super::writer::word_operand;

/// A table has at most so many entries for each range that it decides.
const ENTRIES_PER_RANGE: u64 = 12;
/// So many clusters are tried in turn, and not searched.
const FEW: usize = 3;

/// Ends the block by going to `ways[value - first]`.
pub(super) fn dispatch(
    out: &mut Builder,
    target: &InstructionSet,
    value: Reg,
    first: i32,
    ways: &[BlockId],
) {
    if ways.len() >= target.smallest_table {
        let index =
            if first == 0 { value } else { out.binary(Binary::Add, value, Operand::Imm(-first)) };
        return out.end(Op::Switch, &[index.into()], ways);
    }
    if let [only] = ways {
        return out.jump(*only);
    }
    for (at, pair) in ways.windows(2).enumerate() {
        let otherwise = if at + 2 == ways.len() { pair[1] } else { out.block() };
        let number = Operand::Imm(first + at as i32);
        out.branch(Cond::Signed(Comparison::Eq), value, number, [pair[0], otherwise]);
        if at + 2 < ways.len() {
            out.current = otherwise;
        }
    }
}

/// Consecutive values that go the same way.
#[derive(Clone, Copy)]
struct Range {
    first: u64,
    last: u64,
    way: BlockId,
}

/// Ends the block by going to the one of `ways` that `choice` gives `value`.
pub(super) fn choose(
    out: &mut Builder,
    target: &InstructionSet,
    choice: &Choice,
    mut value: Reg,
    ways: &[BlockId],
) {
    // Counted from the least key, the keys rise as unsigned numbers too.
    let least = choice.keys().first().map_or(0, |key| key.0.cast_signed().min(0));
    if least < 0 {
        value = match choice.subject() {
            TypeId::INT32 => out.value(
                Class::Int,
                Routine::Sub32.into(),
                &[value.into(), Operand::Imm(least as i32)],
            ),
            _ => minus(out, value, least.cast_unsigned()),
        };
    }
    let mut ranges: Vec<Range> = Vec::new();
    for &(word, tag) in choice.keys() {
        let key = in_register(choice.subject(), word.wrapping_sub(least.cast_unsigned()));
        match ranges.last_mut() {
            Some(range) if range.last + 1 == key && range.way == ways[tag as usize] => {
                range.last = key
            }
            _ => ranges.push(Range { first: key, last: key, way: ways[tag as usize] }),
        }
    }
    search(out, value, &clusters(&ranges, target), ways[ways.len() - 1]);
}

/// Groups the ranges. A group of more than one gets a table.
fn clusters<'a>(mut ranges: &'a [Range], target: &InstructionSet) -> Vec<&'a [Range]> {
    let mut clusters = Vec::new();
    while let Some(start) = ranges.first().map(|range| range.first) {
        let is_dense = |&(count, range): &(u64, &Range)| {
            range.last - start < ENTRIES_PER_RANGE * count.max(target.smallest_table as u64)
        };
        let dense = (1..).zip(ranges).take_while(is_dense).count();
        let cluster;
        (cluster, ranges) = ranges.split_at(if dense >= target.smallest_table { dense } else { 1 });
        clusters.push(cluster);
    }
    clusters
}

fn search(out: &mut Builder, value: Reg, clusters: &[&[Range]], otherwise: BlockId) {
    if clusters.len() > FEW {
        let (halves, blocks) = (clusters.split_at(clusters.len() / 2), [out.block(), out.block()]);
        let middle = word_operand(out, halves.1[0][0].first);
        out.branch(Cond::Unsigned(Comparison::Lt), value, middle, blocks);
        for (half, block) in [halves.0, halves.1].into_iter().zip(blocks) {
            out.current = block;
            search(out, value, half, otherwise);
        }
        return;
    }
    if clusters.is_empty() {
        return out.jump(otherwise);
    }
    for (at, cluster) in clusters.iter().enumerate() {
        let next = if at + 1 == clusters.len() { otherwise } else { out.block() };
        try_cluster(out, value, cluster, next, otherwise);
        out.current = next;
    }
}

/// Goes to `outside` unless `value` is between the first and last of the cluster's keys.
fn try_cluster(
    out: &mut Builder,
    value: Reg,
    cluster: &[Range],
    outside: BlockId,
    otherwise: BlockId,
) {
    let (first, last) = (cluster[0].first, cluster[cluster.len() - 1].last);
    if first == last {
        let key = word_operand(out, first);
        return out.branch(Cond::Signed(Comparison::Eq), value, key, [cluster[0].way, outside]);
    }
    let inside = if cluster.len() == 1 { cluster[0].way } else { out.block() };
    let (index, span) = (minus(out, value, first), word_operand(out, last - first));
    out.branch(Cond::Unsigned(Comparison::Le), index, span, [inside, outside]);
    if cluster.len() > 1 {
        let mut table = vec![otherwise; (last - first + 1) as usize];
        for range in cluster {
            table[(range.first - first) as usize..=(range.last - first) as usize].fill(range.way);
        }
        out.current = inside;
        out.end(Op::Switch, &[index.into()], &table);
    }
}

fn minus(out: &mut Builder, value: Reg, word: u64) -> Reg {
    if word == 0 {
        return value;
    }
    let word = word_operand(out, word);
    out.binary(Binary::Sub, value, word)
}
