import {
  type Box3, MOUSE, OrthographicCamera, PerspectiveCamera, Raycaster, TOUCH, Vector2, Vector3, WebGLRenderer,
} from 'three';
import { OrbitControls } from 'three/addons/controls/OrbitControls.js';
import { make } from './elements';
import { Pins } from './pins';
import type { Place } from './wire';
import type { World } from './world';

export type Framing = 'whole' | 'robot' | 'free';

/** A press that moves further than this turns the view, and places nothing. */
const CLICK_SLACK_PX = 6;
const OVERHEAD_M = 500;
const ZOOM_STEP = 1.4;
const MOST_SCALE_PX = 110;

/** The world in perspective, or from straight above with x up. It draws only when something has changed. */
export class MapView {
  framing: Framing = 'whole';

  private readonly renderer = new WebGLRenderer({ antialias: true });
  private readonly camera: PerspectiveCamera | OrthographicCamera;
  private readonly controls: OrbitControls;
  private readonly pins: Pins;
  private readonly scale = make('div', 'scale');
  private drawn = '';
  private moves = 0;

  constructor(
    private readonly world: World, isFromAbove: boolean, onClick: (robot: number, place: Place) => void,
    private readonly onDrag: (view: MapView) => void,
  ) {
    this.camera = isFromAbove ? new OrthographicCamera() : new PerspectiveCamera(40, 1, 0.1);
    this.camera.up.set(0, 0, 1);
    this.camera.position.copy(isFromAbove ? new Vector3(-0.01, 0, OVERHEAD_M) : new Vector3(-7, -3.5, 7));
    this.pins = new Pins(world);
    const canvas = this.renderer.domElement;
    canvas.tabIndex = 0;
    canvas.setAttribute('role', 'application');
    canvas.setAttribute('aria-label', `The map ${isFromAbove ? 'from above' : 'in 3D'}. Arrows move it, and with ` +
      'Shift turn it. Plus and minus zoom. Enter marks its middle');
    this.renderer.setPixelRatio(devicePixelRatio);
    this.controls = new OrbitControls(this.camera, canvas);
    this.controls.maxPolarAngle = Math.PI / 2;
    this.controls.screenSpacePanning = isFromAbove;
    if (isFromAbove) {
      this.controls.enableRotate = false;
      this.controls.mouseButtons.LEFT = MOUSE.PAN;
      this.controls.touches.ONE = TOUCH.PAN;
    }
    this.controls.addEventListener('change', () => this.moves++);

    let pressed = new Vector2();
    canvas.addEventListener('pointerdown', (event) => (pressed = new Vector2(event.offsetX, event.offsetY)));
    const hasMoved = ({ offsetX: x, offsetY: y }: MouseEvent) => pressed.distanceTo({ x, y }) > CLICK_SLACK_PX;
    canvas.addEventListener('pointermove', (event) => event.buttons && hasMoved(event) && onDrag(this));
    canvas.addEventListener('wheel', () => onDrag(this), { passive: true });
    const point = (x: number, y: number) => {
      const caster = new Raycaster();
      caster.setFromCamera(new Vector2(2 * x - 1, 1 - 2 * y), this.camera);
      const found = world.placeAlong(caster);
      if (found) onClick(found.robot, found.place);
    };
    canvas.addEventListener('click', (event) =>
      hasMoved(event) || point(event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight));
    canvas.addEventListener('keydown', ({ key }) => {
      if (key === 'Enter') point(0.5, 0.5);
      if (key.startsWith('Arrow')) onDrag(this);
      if (['+', '=', '-'].includes(key)) this.zoom(key !== '-');
    });
    this.controls.keyPanSpeed = 20;
    this.controls.listenToKeyEvents(canvas);
  }

  zoom(isIn: boolean): void {
    const { camera, controls: { target } } = this;
    const factor = isIn ? ZOOM_STEP : 1 / ZOOM_STEP;
    if (camera instanceof PerspectiveCamera) camera.position.sub(target).divideScalar(factor).add(target);
    else camera.zoom *= factor;
    this.onDrag(this);
    this.moves++;
  }

  moveTo(parent: HTMLElement): void {
    parent.replaceChildren(this.renderer.domElement, this.pins.element, this.scale);
  }

  draw(): void {
    const { clientWidth: width, clientHeight: height } = this.renderer.domElement;
    const state = () => [this.world.revision, this.moves, this.framing, width, height].join();
    if (state() === this.drawn || !width || !height) return;
    if (!this.renderer.getSize(new Vector2()).equals(new Vector2(width, height))) {
      this.renderer.setSize(width, height, false);
    }
    this.frame(width / height, this.world.bounds);
    this.renderer.render(this.world.scene, this.camera);
    this.pins.place(this.camera, width, height);
    this.showScale(height, Math.min(MOST_SCALE_PX, width / 2));
    this.drawn = state();
  }

  private frame(aspect: number, bounds: Box3): void {
    const { camera, controls } = this;
    if (camera instanceof PerspectiveCamera) camera.aspect = aspect;
    else Object.assign(camera, { left: -aspect, right: aspect, top: 1, bottom: -1 });
    if (this.framing !== 'free') {
      const offset = camera.position.clone().sub(controls.target);
      controls.target.copy(this.world.robotPosition);
      if (this.framing === 'whole') {
        const size = bounds.getSize(new Vector3());
        bounds.getCenter(controls.target);
        if (camera instanceof PerspectiveCamera) offset.setLength(1.25 * size.length() / Math.min(aspect / 1.1, 1));
        else camera.zoom = 1.85 / Math.max(size.x, size.y / aspect);
      }
      camera.position.copy(controls.target).add(offset);
    }
    camera.updateProjectionMatrix();
    controls.update();
  }

  /** In perspective it holds at the middle of the view. */
  private showScale(heightPx: number, mostPx: number): void {
    const { camera, controls } = this;
    const halfHeightM = camera instanceof PerspectiveCamera
      ? controls.getDistance() * Math.tan(camera.fov * Math.PI / 360) : 1 / camera.zoom;
    const pxPerM = heightPx / 2 / halfHeightM;
    const decadeM = 10 ** Math.floor(Math.log10(mostPx / pxPerM));
    const lengthM = decadeM * ([5, 2].find((step) => step * decadeM * pxPerM <= mostPx) ?? 1);
    this.scale.style.width = `${lengthM * pxPerM}px`;
    this.scale.textContent = `${Number(lengthM.toPrecision(1))} m`;
  }
}
