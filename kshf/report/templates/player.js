// Plays a page's recordings, which report/playback.py encodes, through its one audio element.
(() => {
  const RATE = 2000, UP = 4, REACH = 80, SHIFT_HZ = 250;
  const STEPS_S = { ArrowLeft: -1, ArrowRight: 1, PageDown: -5, PageUp: 5, Home: -Infinity, End: Infinity };
  const audio = document.querySelector("audio"), shift = document.querySelector("#shift");
  let current = null, request = 0;
  const cursors = new Map(); // The time at which each recording's cursor stands.

  async function samples(player) {
    let text = player.dataset.sound;
    if (text.endsWith(".js")) {
      const script = Object.assign(document.createElement("script"), { src: text });
      await new Promise((loaded, failed) => {
        Object.assign(script, { onload: loaded, onerror: failed });
        document.head.append(script);
      });
      text = script.dataset.sound;
      script.remove();
    }
    return Float32Array.from(atob(text), (letter) => {
      const level = (letter.charCodeAt(0) << 24 >> 24) / 127;
      return Math.sign(level) * (256 ** Math.abs(level) - 1) / 255;
    });
  }

  // Upsamples to the analytic signal with a complex filter, shifts it up by shiftHz, returns a WAV.
  function wav(sound, shiftHz) {
    const size = sound.length * UP, half = REACH * UP;
    const real = new Float32Array(size + 2 * half), imaginary = new Float32Array(size + 2 * half);
    const cosines = [], sines = [];
    for (let k = -half; k <= half; k++) {
      const angle = Math.PI * k / (2 * UP);
      const height = (k ? Math.sin(angle) / angle : 1) * Math.cos(Math.PI * k / (2 * half)) ** 2;
      cosines.push(height * Math.cos(angle));
      sines.push(height * Math.sin(angle));
    }
    sound.forEach((value, n) => {
      for (let k = 0; k <= 2 * half; k++) {
        real[n * UP + k] += value * cosines[k];
        imaginary[n * UP + k] += value * sines[k];
      }
    });
    const pcm = Int16Array.from({ length: size }, (_, n) => {
      const angle = 2 * Math.PI * shiftHz * n / (RATE * UP);
      const value = real[n + half] * Math.cos(angle) - imaginary[n + half] * Math.sin(angle);
      return 32767 * Math.max(-1, Math.min(1, 0.8 * value));
    });
    const words = (...values) => Uint32Array.from(values);
    const format = words(16, 0x10001, RATE * UP, 2 * RATE * UP, 0x100002);
    const parts = ["RIFF", words(36 + 2 * size), "WAVEfmt ", format, "data", words(2 * size), pcm];
    return new Blob(parts, { type: "audio/wav" });
  }

  async function play(player) {
    const own = ++request;
    if (player !== current) {
      let sound;
      try {
        sound = await samples(player);
      } catch {
        player.querySelector(".play").textContent = "The folder report.sounds is missing";
        return;
      }
      if (own !== request) return;
      unload();
      audio.src = URL.createObjectURL(wav(sound, shift.checked ? SHIFT_HZ : 0));
      current = player;
    }
    const isAtEnd = cursors.get(player) > player.dataset.seconds - 0.05;
    audio.currentTime = isAtEnd ? player.dataset.start : cursors.get(player);
    audio.play().catch(() => {}); // Ignore the rejection when another click interrupts playback.
  }

  function unload() {
    audio.pause();
    if (current) show(current, cursors.get(current));
    URL.revokeObjectURL(audio.src);
    current = null;
  }

  const isPlaying = (player) => player === current && !audio.paused;

  function show(player, seconds) {
    cursors.set(player, seconds);
    player.querySelector(".play").textContent = isPlaying(player) ? "Pause" : "Play";
    player.querySelector("output").textContent = `${seconds.toFixed(1)} s`;
    player.querySelector(".wave")?.setAttribute("aria-valuenow", seconds.toFixed(1));
    const cursor = player.querySelector(".cursor");
    if (cursor) cursor.style.left = `${100 * seconds / player.dataset.seconds}%`;
  }

  function seek(player, seconds) {
    seconds = Math.max(0, Math.min(player.dataset.seconds, seconds));
    if (player === current) audio.currentTime = seconds;
    show(player, seconds);
  }

  function toggle(player) {
    if (isPlaying(player)) audio.pause();
    else play(player);
  }

  function follow() {
    if (current) show(current, audio.currentTime);
    if (!audio.paused) requestAnimationFrame(follow);
  }

  // Start at the kept stretch, because a cuff's pump before it is much louder than the beats.
  for (const player of document.querySelectorAll("[data-sound]")) show(player, +player.dataset.start);
  for (const name of ["play", "pause"]) audio.addEventListener(name, follow);
  shift.addEventListener("change", () => {
    const playing = isPlaying(current) && current;
    unload();
    if (playing) play(playing);
  });
  document.addEventListener("filtered", () => current?.hidden && audio.pause());
  document.addEventListener("click", ({ target, clientX }) => {
    const player = target.closest("[data-sound]"), wave = target.closest(".wave");
    if (wave) {
      const box = wave.getBoundingClientRect();
      seek(player, player.dataset.seconds * (clientX - box.left) / box.width);
      play(player);
    } else if (target.matches(".play")) toggle(player);
  });
  document.addEventListener("keydown", (event) => {
    const { target, key } = event, player = target.closest("[data-sound]");
    if (!target.matches(".wave") || event.altKey || event.ctrlKey || event.metaKey) return;
    if (key in STEPS_S) seek(player, cursors.get(player) + STEPS_S[key]);
    else if (key === " " || key === "Enter") toggle(player);
    else return;
    event.preventDefault();
  });
})();
