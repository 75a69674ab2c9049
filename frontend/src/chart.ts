import uPlot from "uplot";
import { colour, dataOf } from "./dom";

type Lines = Record<string, [x: number, y: number][]>;

const HEIGHT = 240;
const DASHES = [[], [8, 4], [2, 4]];

/** One line per switch. They differ in dash as well as in colour. */
export function drawChart(box: HTMLElement): void {
  const charts = dataOf<Record<string, Lines>>("charts");
  const lines = Object.entries(charts[box.dataset.chart ?? ""] ?? {});
  const tables = lines.map(([, points]): uPlot.AlignedData => {
    const highest = new Map(points);
    return [[...highest.keys()], [...highest.values()]];
  });
  const axis = { stroke: colour("--muted"), grid: { stroke: colour("--line"), width: 1 } };
  const fromZero: uPlot.Range.Function = (_plot, _min, max) => [0, Math.max(max * 1.05, 10)];
  const plot = new uPlot(
    {
      width: box.clientWidth,
      height: HEIGHT,
      scales: { x: { time: false, range: fromZero }, y: { range: fromZero } },
      axes: [
        { ...axis, label: box.dataset.x },
        { ...axis, label: box.dataset.y, size: 64 },
      ],
      legend: { show: lines.length > 1, live: false },
      series: [
        {},
        ...lines.map(([label], n) => {
          const stroke = `hsl(${215 + n * 137} 65% 50%)`;
          const points = { show: true, size: 6, fill: stroke };
          return { label, stroke, points, width: 2, dash: DASHES[n % 3], spanGaps: true };
        }),
      ],
    },
    uPlot.join(tables),
    box,
  );
  addEventListener("resize", () => plot.setSize({ width: box.clientWidth, height: HEIGHT }));
}
