//! The report of a solve that several ranks shared.

use crate::team::Team;
use crate::{RankStats, Report, Result};

impl Report {
    /// Turns one rank's sizes into those of the whole team. If each rank holds the whole problem, the
    /// sizes do not add up.
    pub(super) fn take_in_ranks(&mut self, team: &Team, is_replicated: bool) -> Result<()> {
        let (factors, [operator, peak]) =
            (&mut self.factors, [self.operator_bytes, self.peak_bytes].map(|bytes| bytes as u64));
        let all = team.concat(vec![[
            operator,
            factors.bytes,
            factors.entries,
            factors.peak_bytes,
            peak,
            team.sent_bytes(),
        ]])?;
        if !is_replicated {
            let [operator, bytes, entries, peak] =
                [0, 1, 2, 3].map(|k| all.iter().map(|sizes| sizes[k]).sum::<u64>());
            (self.operator_bytes, factors.bytes, factors.entries, factors.peak_bytes) =
                (operator as usize, bytes, entries, peak);
        }
        self.peak_bytes = all.iter().map(|sizes| sizes[4]).max().unwrap_or(peak) as usize;
        let stats = |[operator_bytes, factor_bytes, _, _, peak_bytes, sent_bytes]: [u64; 6]| {
            RankStats { operator_bytes, factor_bytes, peak_bytes, sent_bytes }
        };
        self.ranks = all.into_iter().map(stats).collect();
        Ok(())
    }
}
