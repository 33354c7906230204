# Test programs. Read after firmware_ref/Makefile, and from its folder.
HERE := ../tests/firmware

$(BUILD)/fuzz/%: $(COMMON) $(MODEL) ports/host/bench.c $(HERE)/fuzz.c
	$(NATIVE) -Iports/host -g -fsanitize=address,undefined -fno-sanitize-recover=all

# The model's port functions are renamed, so that they can sit behind the stand-in for the kernel.
$(BUILD)/fake-kernel/%: $(COMMON) $(POSIX) ports/linux/converter.c ports/linux/main.c model/signals.c \
		$(HERE)/fake_kernel.c
	$(NATIVE) -pthread -Wl,--wrap=ioctl

$(BUILD)/sd-card/ref16-wifi.elf: ports/bare/sd_card.c ports/bare/cortex_m.c ports/bare/runtime.c \
		$(HERE)/sd_card_check.c ports/nrf51/memory.ld ports/bare/cortex_m.ld
	$(JOIN_SCRIPTS)
	$(CROSS) $(M3)
