import { expect, it } from 'vitest';
import { modelName } from '../../src/pipeline/models.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { FAST, MODELS, PREMIUM, planned, STANDARD } from '../insights/simulation.ts';

const scan = (config = {}) => ({ id: 'scan', type: 'SecurityScanner', config });
const review = (config = {}, id = 'review') => ({ id, type: 'CodeReviewer', config });
const fixAfter = (id) => ({ id: 'fix', type: 'AutoFixer', depends_on: [id] });

it.each([
  ['a trivial change', [scan(), review(), fixAfter('review')], {}, [STANDARD, FAST, FAST]],
  ['a complex change', [scan(), review()], { tier: 'premium' }, [PREMIUM, PREMIUM]],
  ['a full scan and its fixer', [scan({ scan_scope: 'full' }), fixAfter('scan')], {}, [STANDARD, STANDARD]],
  ['a review of a folder', [review({ review_scope: 'directory', target_path: 'src' })], {}, [STANDARD]],
  ['a reviewer whose id names security', [review({}, 'security-review')], {}, [STANDARD]],
  ["a scan's fallback", [scan(), { ...review(), fallback_for: 'scan' }], {}, [STANDARD, STANDARD]],
  ['a scan that asks for the fast tier', [scan({ model: 'fast' })], {}, [STANDARD]],
  ['a scan that names a retired fast model', [scan({ model: 'claude-3-5-haiku-latest' })], {}, [STANDARD]],
  ['--model fast', [scan(), review()], { model: 'fast' }, [STANDARD, FAST]],
  ['no standard model', [scan(), review()], { models: { fast: FAST, premium: PREMIUM } }, [PREMIUM, FAST]],
  ['only a fast model', [scan()], { models: { fast: FAST } }, [FAST]],
  ['one model for every tier', [scan()], { model: FAST }, [FAST]],
])('chooses the tiers for %s', (_, ci, { models = MODELS, tier = 'fast', model }, expected) => {
  const { nodes } = buildPlan({ ...planned({ config: { models }, ci }).request, tier, model });
  expect(nodes.map((node) => modelName(node.model))).toEqual(expected);
});
