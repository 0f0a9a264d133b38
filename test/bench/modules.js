/** A source file of six functions. `edition` changes one line of each. */
export function moduleText(index, edition) {
  const functions = Array.from(
    { length: 6 },
    (_, part) => `export function price${index}_${part}(order, customer) {
  const lines = order.lines.filter((line) => line.quantity > ${part});
  let total = 0;
  for (const line of lines) {
    total += line.quantity * line.unitPrice * ${edition};
  }
  if (customer.member) total -= total * customer.discount;
  return Math.round(total * 100) / 100;
}
`,
  );
  return functions.join('\n');
}

export const modules = (amount, edition) =>
  Object.fromEntries(
    Array.from({ length: amount }, (_, index) => [
      `src/part${index % 30}/module${index}.js`,
      moduleText(index, edition),
    ]),
  );
