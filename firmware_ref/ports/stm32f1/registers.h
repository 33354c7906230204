/* The STM32F1 registers in use. */
#ifndef REGISTERS_H
#define REGISTERS_H

#include "cortex_m.h"

#ifndef SYSTEM_HZ
#define SYSTEM_HZ 72000000
#endif

#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_VALUE REGISTER(0xE000E018)
#define SCB_ICSR REGISTER(0xE000ED04)

#define RCC_CR REGISTER(0x40021000)
#define RCC_CFGR REGISTER(0x40021004)
#define RCC_APB2ENR REGISTER(0x40021018)
#define RCC_APB1ENR REGISTER(0x4002101C)
#define FLASH_ACR REGISTER(0x40022000)
#define UNIQUE_ID ((const uint8_t *)0x1FFFF7E8)

enum { APB2_AFIO = 1 << 0, APB2_GPIOA = 1 << 2, APB2_GPIOB = 1 << 3, APB2_ADC1 = 1 << 9 };
enum { APB2_SPI1 = 1 << 12, APB2_USART1 = 1 << 14, APB1_TIM2 = 1 << 0, APB1_SPI2 = 1 << 14 };

#define TIM2_CR1 REGISTER(0x40000000)
#define TIM2_SMCR REGISTER(0x40000008)
#define TIM2_CNT REGISTER(0x40000024)
#define TIM2_ARR REGISTER(0x4000002C)

#define EXTI_IMR REGISTER(0x40010400)
#define EXTI_FTSR REGISTER(0x4001040C)
#define EXTI_PR REGISTER(0x40010414)

#define ADC1_SR REGISTER(0x40012400)
#define ADC1_CR2 REGISTER(0x40012408)
#define ADC1_SMPR2 REGISTER(0x40012410)
#define ADC1_SQR3 REGISTER(0x40012434)
#define ADC1_DR REGISTER(0x4001244C)

enum { SPI1 = 0x40013000, SPI2 = 0x40003800 };
#define SPI_CR1(spi) REGISTER(spi)
#define SPI_SR(spi) REGISTER((spi) + 0x08)
#define SPI_DR(spi) REGISTER((spi) + 0x0C)

#define USART1_SR REGISTER(0x40013800)
#define USART1_DR REGISTER(0x40013804)
#define USART1_BRR REGISTER(0x40013808)
#define USART1_CR1 REGISTER(0x4001380C)
#define USART1_CR3 REGISTER(0x40013814)

enum { EXTI0_IRQ = 6, USART1_IRQ = 37 };

/* A pin is 16 times its port's number, plus its own. */
#define PA(number) (number)
#define PB(number) (16 + (number))
#define GPIO(pin, offset) REGISTER(0x40010800 + 0x400 * ((pin) / 16) + (offset))

enum pin_mode { ANALOG = 0x0, OUTPUT = 0x1, INPUT_PULLED = 0x8, PERIPHERAL_OUTPUT = 0xB };

static inline void set_pin(unsigned pin, bool high) {
    GPIO(pin, 0x10) = BIT(pin % 16 + (high ? 0 : 16));
}

static inline bool read_pin(unsigned pin) {
    return GPIO(pin, 0x08) >> pin % 16 & 1;
}

/* `high` is an output's first level, or the way that an input is pulled. */
static inline void configure_pin(unsigned pin, enum pin_mode mode, bool high) {
    unsigned offset = pin % 16 / 8 * 4, shift = pin % 8 * 4;
    set_pin(pin, high);
    GPIO(pin, offset) = (GPIO(pin, offset) & ~(UINT32_C(15) << shift)) | (uint32_t)mode << shift;
}

#endif
