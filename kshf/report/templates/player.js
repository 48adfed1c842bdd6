// Plays a page's recordings, which report/playback.py encodes, through its one audio element.
(() => {
  const RATE = 2000, UP = 4, REACH = 80, SHIFT_HZ = 250;
  const audio = document.querySelector("audio"), shift = document.querySelector("#shift");
  let current = null, request = 0;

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

  async function play(player, seconds, again = false) {
    if (player !== current || again) {
      const own = ++request;
      let sound;
      try {
        sound = await samples(player);
      } catch {
        player.querySelector("button").textContent = "The folder report.sounds is missing";
        return;
      }
      if (own !== request) return;
      if (current) show(current, false);
      URL.revokeObjectURL(audio.src);
      audio.src = URL.createObjectURL(wav(sound, shift.checked ? SHIFT_HZ : 0));
      current = player;
    }
    if (seconds !== null) audio.currentTime = seconds;
    audio.play().catch(() => {}); // Ignore the rejection when another click interrupts playback.
  }

  function show(player, playing) {
    player.querySelector("button").textContent = playing ? "Pause" : "Play";
    player.querySelector("output").textContent = `${audio.currentTime.toFixed(1)} s`;
    const share = audio.currentTime / player.dataset.seconds;
    player.querySelector(".cursor").style.cssText = `display: block; left: ${100 * share}%`;
  }

  function follow() {
    if (current) show(current, !audio.paused);
    if (!audio.paused) requestAnimationFrame(follow);
  }

  for (const name of ["play", "pause", "seeked"]) audio.addEventListener(name, follow);
  shift.addEventListener("change", () => {
    if (!audio.paused) play(current, audio.currentTime, true);
    else current = null;
  });
  document.addEventListener("click", ({ target, clientX }) => {
    const player = target.closest("[data-sound]");
    if (!player) return;
    if (target.closest(".wave")) {
      const box = target.closest(".wave").getBoundingClientRect();
      play(player, player.dataset.seconds * (clientX - box.left) / box.width);
    } else if (target.matches("button")) {
      if (player === current && !audio.paused) audio.pause();
      else play(player, null);
    }
  });
})();
