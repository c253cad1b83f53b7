// The cell in 3D. Matrices are 16 numbers, row by row, as the messages have them.
import { fitted } from "./dom.js";
import { Orbit } from "./orbit.js";

const VERTEX = `#version 300 es
uniform mat4 projection, pose; in vec3 corner; out vec3 place;
void main() { place = (vec4(corner, 1) * pose).xyz; gl_Position = vec4(place, 1) * projection; gl_PointSize = 5.; }`;
const FRAGMENT = `#version 300 es
precision highp float; uniform vec4 color; in vec3 place; out vec4 pixel;
void main() {
  vec3 normal = normalize(cross(dFdx(place), dFdy(place)));
  pixel = vec4(color.rgb * (color.a > 0. ? .5 + .55 * max(dot(normal, normalize(vec3(.3, .7, .65))), 0.) : 1.), 1);
}`;
const COLORS = { obstacle: [.84, .86, .89], bin: [.4, .5, .65], hand: [.27, .28, .31], finger: [.62, .64, .67] };
const LINKS = [[.9, .91, .93], [.52, .72, .86]];
const PARTS = [[.95, .52, .13], [.2, .72, .4], [.62, .3, .75], [.95, .8, .1], [.85, .25, .2]];

const shift = (x, y, z) => [1, 0, 0, x, 0, 1, 0, y, 0, 0, 1, z, 0, 0, 0, 1];
const aboutZ = (a) => [Math.cos(a), -Math.sin(a), 0, 0, Math.sin(a), Math.cos(a), 0, 0, 0, 0, 1, 0, 0, 0, 0, 1];
const aboutX = (a) => [1, 0, 0, 0, 0, Math.cos(a), -Math.sin(a), 0, 0, Math.sin(a), Math.cos(a), 0, 0, 0, 0, 1];
const product = (...all) => all.reduce((a, b) => a.map((_, n) => (
  [0, 1, 2, 3].reduce((sum, k) => sum + a[n - (n % 4) + k] * b[4 * k + (n % 4)], 0))));
const decoded = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));

export class Scene {
  meshes = new Map();
  colors = new Map();

  constructor(canvas, onChange) {
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    Object.assign(this, { canvas, gl });
    if (!gl) {
      canvas.replaceWith("The 3D view needs WebGL 2.");
      return;
    }
    const program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX], [gl.FRAGMENT_SHADER, FRAGMENT]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    gl.useProgram(program);
    gl.enable(gl.DEPTH_TEST);
    gl.enableVertexAttribArray(0);
    this.uniforms = Object.fromEntries(["projection", "pose", "color"].map((name) => [name, gl.getUniformLocation(program, name)]));
    this.line = gl.createBuffer();
    canvas.addEventListener("webglcontextlost", () => canvas.replaceWith("The 3D view was lost; reload the page."));
    this.orbit = new Orbit(canvas, onChange);
  }

  // Where a point of the world is in the last picture, as shares of its width and height.
  project(point) {
    if (!this.view) return null;
    const [x, y, , w] = product(this.projection, this.view, shift(...point)).filter((_, n) => n % 4 === 3);
    return w > 0 ? [(1 + x / w) / 2, (1 - y / w) / 2] : null;
  }

  draw(state) {
    const { gl, canvas, orbit } = this, cell = state.one("cell");
    this.state = state;
    if (!gl || !cell || !canvas.clientWidth) return;
    const [width, height] = fitted(canvas), [x, y, z, size] = cell.focus, away = (0.4 + size) * orbit.zoom;
    const [near, far, focal] = [away / 50, away * 20, 3 * Math.min(1, width / height / 1.5)];
    const depth = [(far + near) / (near - far), (2 * far * near) / (near - far)];
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clearColor(1, 1, 1, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.projection = [(focal * height) / width, 0, 0, 0, 0, focal, 0, 0, 0, 0, ...depth, 0, 0, -1, 0];
    gl.uniformMatrix4fv(this.uniforms.projection, false, this.projection);
    this.view = product(shift(...orbit.pan, -away), aboutX(orbit.tilt), aboutZ(orbit.turn), shift(-x, -y, -z - 0.02));
    const moving = [...state.keys("vise").values(), ...state.keys("door").values()].flatMap((each) => each.bodies);
    for (const body of [...cell.fixed, ...moving]) this.drawMesh(body.mesh, body.pose, COLORS[body.kind]);
    for (const arm of cell.arms) this.drawArm(arm, state.keys("arm").get(arm.name));
    for (const { key, mesh, pose } of state.keys("part").values()) {
      if (!this.colors.has(key)) this.colors.set(key, PARTS[this.colors.size % PARTS.length]);
      this.drawMesh(mesh, pose, this.colors.get(key));
    }
    for (const { lines } of cell.areas ?? []) this.drawLines(lines, [.35, .4, .48], gl.LINES);
    for (const { points } of state.keys("path").values()) this.drawLines(points, [.85, .1, .55], gl.LINE_STRIP, gl.POINTS);
  }

  drawLines(points, color, ...modes) {
    const { gl } = this;
    gl.bindBuffer(gl.ARRAY_BUFFER, this.line);
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(points), gl.STREAM_DRAW);
    this.prepare(shift(0, 0, 0), [...color, 0]);
    for (const mode of modes) gl.drawArrays(mode, 0, points.length / 3);
  }

  drawArm(arm, reading) {
    if (!reading) return;
    const links = [arm.pose];
    arm.joints.forEach(({ pose, slides }, index) => {
      const value = reading.joints[index];
      links.push(product(links[index], pose, slides ? shift(0, 0, value) : aboutZ(value)));
    });
    for (const { mesh, link, pose, side, kind } of arm.bodies) {
      this.drawMesh(mesh, product(links[link], pose, shift(side * reading.width, 0, 0)), COLORS[kind] ?? LINKS[link % 2]);
    }
  }

  drawMesh(key, pose, color) {
    const { gl } = this, source = this.state.keys("mesh").get(key);
    if (!source) return;
    const known = this.meshes.has(key);
    if (!known) this.meshes.set(key, { corners: gl.createBuffer(), faces: gl.createBuffer() });
    const mesh = this.meshes.get(key);
    gl.bindBuffer(gl.ARRAY_BUFFER, mesh.corners);
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, mesh.faces);
    if (!known) {
      const faces = decoded(source.faces);
      gl.bufferData(gl.ARRAY_BUFFER, decoded(source.vertices), gl.STATIC_DRAW);
      gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, faces, gl.STATIC_DRAW);
      mesh.count = faces.length / 4;
    }
    this.prepare(pose, [...color, 1]);
    gl.drawElements(gl.TRIANGLES, mesh.count, gl.UNSIGNED_INT, 0);
  }

  // A colour whose fourth number is 0 gets no shading.
  prepare(pose, color) {
    const { gl, uniforms } = this;
    gl.vertexAttribPointer(0, 3, gl.FLOAT, false, 0, 0);
    gl.uniformMatrix4fv(uniforms.pose, false, product(this.view, pose));
    gl.uniform4fv(uniforms.color, color);
  }
}
