// Package policy decides what is worth keeping. It is LRU, and leans away from
// LRU only as far as that is seen to pay.
//
// # Terms
//
//   - An item's age is the ticks since its last use.
//   - A fill is a store that follows a miss of its key, so its client can make it again.
//   - The horizon is the age at which an LRU of the same size would start to evict.
//   - An early victim is one that is younger than the horizon.
//   - A gain is a hit that LRU would have missed, and a loss is a miss that it would have hit.
//   - A review looks at a sample of the cache, and makes the Rule that holds until the next.
//
// # The rule
//
//	      probation             floor     horizon
//	young ----|-------------------|----------|----------------> old
//	  all     | unread fills go   | all go   | proven items go by score,
//	  stay    | by score          | by score | and the others first
//
// The score is age × size ÷ credit, and credit grows with uses. The three ages
// are quantiles of the sample, so they hold whatever makes ticks pass.
//
// # What is learnt
//
// Probation moves: see tuner. With no gains it is as long as the floor,
// which leaves about a fifth of memory to proven items. Gains shorten it. It
// grows again as soon as they stop, which is before a new load has missed
// anything, and up to the horizon if there are more losses than gains.
//
// A small part of the load can lose all its fills and hardly show in those
// totals. So groups tracks each key prefix too. And spentSizes finds the large
// items that are no better than fills once they have been used.
package policy
