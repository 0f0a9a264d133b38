/** Returns a source file with six functions. A different `revision` changes one line in each function. */
export function moduleText(index, revision) {
  const functions = Array.from(
    { length: 6 },
    (_, part) => `export function price${index}_${part}(order, customer) {
  const lines = order.lines.filter((line) => line.quantity > ${part});
  let total = 0;
  for (const line of lines) {
    total += line.quantity * line.unitPrice * ${revision};
  }
  if (customer.member) total -= total * customer.discount;
  return Math.round(total * 100) / 100;
}
`,
  );
  return functions.join('\n');
}

export const modules = (amount, revision) =>
  Object.fromEntries(
    Array.from({ length: amount }, (_, index) => [
      `src/part${index % 30}/module${index}.js`,
      moduleText(index, revision),
    ]),
  );
