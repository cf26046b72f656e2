import { MOUSE, OrthographicCamera, PerspectiveCamera, Raycaster, TOUCH, Vector2, Vector3, WebGLRenderer } from 'three';
import { OrbitControls } from 'three/addons/controls/OrbitControls.js';
import { make } from './elements';
import { markerTag } from './marker_panel';
import type { Marker, Place } from './wire';
import type { World } from './world';

export type Framing = 'whole' | 'robot' | 'free';

/** A press that moves further than this turns the view, and places nothing. */
const CLICK_SLACK_PX = 6;
const OVERHEAD_M = 500;

/** The world in perspective, or from straight above with x up. It draws only when something has changed. */
export class MapView {
  framing: Framing = 'whole';

  private readonly renderer = new WebGLRenderer({ antialias: true });
  private readonly camera: PerspectiveCamera | OrthographicCamera;
  private readonly controls: OrbitControls;
  private readonly pins = make('div', '');
  private pinned?: Marker[];
  private drawn = '';
  private moves = 0;

  constructor(
    private readonly world: World, isFromAbove: boolean, onClick: (place: Place) => void,
    onDrag: (view: MapView) => void,
  ) {
    this.camera = isFromAbove ? new OrthographicCamera() : new PerspectiveCamera(40, 1, 0.1);
    this.camera.up.set(0, 0, 1);
    this.camera.position.copy(isFromAbove ? new Vector3(-0.01, 0, OVERHEAD_M) : new Vector3(-7, -3.5, 7));
    const canvas = this.renderer.domElement;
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
    canvas.addEventListener('click', (event) => {
      const caster = new Raycaster();
      const [x, y] = [event.offsetX / canvas.clientWidth, event.offsetY / canvas.clientHeight];
      caster.setFromCamera(new Vector2(2 * x - 1, 1 - 2 * y), this.camera);
      const place = hasMoved(event) ? undefined : world.placeAlong(caster);
      if (place) onClick(place);
    });
  }

  moveTo(parent: HTMLElement): void {
    parent.replaceChildren(this.renderer.domElement, this.pins);
  }

  draw(): void {
    const { clientWidth: width, clientHeight: height } = this.renderer.domElement;
    const state = () => [this.world.revision, this.moves, this.framing, width, height].join();
    if (state() === this.drawn || !width || !height) return;
    if (!this.renderer.getSize(new Vector2()).equals(new Vector2(width, height))) {
      this.renderer.setSize(width, height, false);
    }
    this.frame(width / height);
    this.renderer.render(this.world.scene, this.camera);
    this.placePins(width, height);
    this.drawn = state();
  }

  private frame(aspect: number): void {
    const { camera, controls } = this;
    if (camera instanceof PerspectiveCamera) camera.aspect = aspect;
    else Object.assign(camera, { left: -aspect, right: aspect, top: 1, bottom: -1 });
    if (this.framing !== 'free') {
      const offset = camera.position.clone().sub(controls.target);
      controls.target.copy(this.world.robotPosition);
      if (this.framing === 'whole') {
        const bounds = this.world.bounds;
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

  private placePins(width: number, height: number): void {
    const { markers } = this.world;
    if (this.pinned !== markers) this.pins.replaceChildren(...markers.map((marker) => markerTag('div', 'pin', marker)));
    this.pinned = markers;
    markers.forEach((marker, index) => {
      const pin = this.pins.children[index] as HTMLElement;
      const { x, y, z } = this.world.inScene(marker.position).project(this.camera);
      pin.hidden = Math.abs(z) > 1;
      pin.style.left = `${(1 + x) * width / 2}px`;
      pin.style.top = `${(1 - y) * height / 2}px`;
    });
  }
}
